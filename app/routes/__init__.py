"""The routes, a module for each feature."""

from fastapi import Request

from app.catalog import Catalog


def catalog_of(request: Request) -> Catalog:
    """The running service's catalog. As a dependency it would cost each request tens of µs."""
    catalog: Catalog = request.app.state.catalog
    return catalog
