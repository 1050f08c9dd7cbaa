"""The routes, a module for each feature."""

from fastapi import Request

from app.service import Service


def service_of(request: Request) -> Service:
    """The running service. As a dependency it would cost each request tens of µs."""
    service: Service = request.app.state.service
    return service
