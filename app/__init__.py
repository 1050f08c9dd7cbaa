"""The REST service. It loads fitted versions and evaluates them; it never simulates a cube."""

from app.factory import create_app

__all__ = ["create_app"]
