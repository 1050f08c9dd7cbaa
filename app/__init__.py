"""The REST service. It loads fitted versions and evaluates them; it never simulates a cube."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from app.factory import create_app as create_app


def __getattr__(name: str) -> Any:
    if name != "create_app":
        raise AttributeError(f"module 'app' has no attribute {name!r}")
    from app.factory import create_app  # The feed and the report are also used with no FastAPI.

    return create_app
