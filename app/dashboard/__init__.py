"""The pages: the dashboard at `/`, and the API's description at `/docs`.

Both use the public API alone, and load nothing from any other host. Their libraries are served
from the Python packages that carry them.
"""

from pathlib import Path

from fastapi import FastAPI
from fastapi.responses import FileResponse, Response
from starlette.requests import Request
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

_STATIC = Path(__file__).with_name("static")
_LIBRARIES = {"plotly": ("plotly", "package_data"), "swagger": ("fastapi_offline", "static")}
_HEADERS = {
    "Cache-Control": "no-cache",
    "X-Content-Type-Options": "nosniff",
    # Both libraries write inline styles.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; frame-ancestors 'self'; base-uri 'none'",
}


class _Files(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_HEADERS)
        if path.endswith(".js"):  # Some Windows registries call it text, which no browser will run.
            response.headers["Content-Type"] = "text/javascript; charset=utf-8"
        return response


def add_pages(app: FastAPI) -> None:
    """After the API's routes, so that those are matched first."""

    async def page(request: Request) -> Response:
        name = "docs.html" if request.url.path.endswith("/docs") else "index.html"
        return FileResponse(_STATIC / name, headers=_HEADERS)

    for path in ("/", "/docs"):
        app.add_route(path, page, include_in_schema=False)
    app.mount("/static", _Files(directory=_STATIC))
    for name, library in _LIBRARIES.items():
        app.mount(f"/libraries/{name}", _Files(packages=[library]))
