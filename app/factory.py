"""Puts the service together."""

from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from importlib import metadata

from fastapi import FastAPI

from app.dashboard import add_pages
from app.problems import handle_errors
from app.routes import analysis, books, feed, health, reports, risk
from app.service import Service
from app.settings import Settings
from models_store import Store


def create_app(store: Store | None = None, settings: Settings | None = None) -> FastAPI:
    """The ASGI application, with the environment's store and settings unless given."""
    chosen = settings or Settings.from_environment()

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with ExitStack() as stack:
            app.state.service = Service(store or stack.enter_context(Store()), chosen)
            stack.enter_context(app.state.service.running())
            yield

    app = FastAPI(
        title="Tailwatch",
        summary="The risk of a trading book, from a market snapshot.",
        version=metadata.version("tailwatch"),
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
    )
    handle_errors(app)
    for routes in (risk, analysis, feed, books, reports, health):
        app.include_router(routes.router)
    add_pages(app)
    return app
