"""Puts the service together."""

from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from importlib import metadata

from fastapi import FastAPI

from app.catalog import Catalog
from app.problems import handle_errors
from app.routes import books, health, risk
from models_store import Store


def create_app(store: Store | None = None) -> FastAPI:
    """The ASGI application, on `store` or else on the one that the environment names."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with ExitStack() as stack:
            app.state.catalog = Catalog(store or stack.enter_context(Store()))
            stack.enter_context(app.state.catalog.following())
            yield

    app = FastAPI(
        title="Tailwatch",
        summary="The risk of a trading book, from a market snapshot.",
        version=metadata.version("tailwatch"),
        lifespan=lifespan,
        redoc_url=None,
    )
    handle_errors(app)
    for routes in (risk, books, health):
        app.include_router(routes.router)
    return app
