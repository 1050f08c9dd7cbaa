"""The routes, a module for each feature."""

from typing import Any

from fastapi import Depends, Request

from app.problems import Refusal
from app.service import Service
from models_store.keys import SCOPES, Key, KeyScope


def service_of(request: Request) -> Service:
    """The running service. As a dependency it would cost each request tens of µs."""
    service: Service = request.app.state.service
    return service


def caller_of(request: Request) -> Key:
    """Whom the guard has let in. It has checked any book in the path, but not the scope."""
    caller: Key = request.scope["tailwatch.caller"]
    return caller


def actor_of(request: Request) -> str:
    """The caller, as the audit trail names one."""
    caller = caller_of(request)
    return f"key {caller.id} ({caller.name})"


def needs(scope: KeyScope) -> list[Any]:
    """The dependencies of a route that takes more than reading."""

    async def check(request: Request) -> None:
        if SCOPES.index(caller_of(request).scope) < SCOPES.index(scope):
            raise Refusal(403, f"this needs a key with the {scope} scope")

    return [Depends(check)]
