"""Runs the service under uvicorn."""

import gc
import logging
import os
import signal
import socket
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import cast

import uvicorn
from fastapi import FastAPI
from threadpoolctl import threadpool_limits

from app import logs
from app.factory import create_app
from app.feed.webhook import Webhook
from app.guard.access import is_loopback
from app.settings import Settings
from app.supervision import GRACE_SECONDS, Protocol, Supervisor, end_with_parent
from models_store import Store
from riskcore.errors import InputError, TailwatchError

_UNREAD_MILLISECONDS = 60_000
KEEP_ALIVE_SECONDS = 75
"""Longer than a load balancer's or a client's, so that they are the ones to hang up."""
_LOGS = {
    "version": 1,
    "disable_existing_loggers": False,
    "handlers": {"json": {"class": "app.logs.Handler"}},
    "root": {"handlers": ["json"], "level": "WARNING"},
    "loggers": {"tailwatch": {"level": "INFO"}},
}


def listen(host: str, port: int) -> socket.socket:
    """Take the port now, so that a clash shows at once and early callers wait their turn."""
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address[:2], family=family, backlog=2048)
    except (OSError, UnicodeError) as error:
        raise TailwatchError(f"cannot listen on {host}:{port}: {error}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if hasattr(socket, "TCP_USER_TIMEOUT"):  # For a caller who stops reading its answer.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _UNREAD_MILLISECONDS)
    return listener


def address_of(listener: socket.socket) -> str:
    """The URL at which a listener is reached."""
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def check(store: Store, listener: socket.socket) -> None:
    """Refuse now what would stop the workers, or leave the service open to all."""
    settings = Settings.from_environment()
    if settings.webhook_url:
        Webhook(store, settings)
    if not is_loopback(listener.getsockname()[0]) and not store.keys.all():
        cause = (
            "with no keys the service listens only on loopback; `tailwatch keys create` makes one"
        )
        raise InputError.at("--host", cause)


def serve(store: Path, listener: socket.socket, workers: int = 1, remark: str = "") -> None:
    """Serve until told to stop, and then finish what has been asked."""
    os.environ["TAILWATCH_STORE"] = str(store)  # Each worker opens the store for itself.
    config = uvicorn.Config(
        "app.server:worker",
        factory=True,
        http=Protocol,
        workers=workers,
        log_config=_LOGS,
        access_log=False,
        server_header=False,
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=GRACE_SECONDS,
        timeout_worker_healthcheck=30,
    )
    address = address_of(listener)
    logging.getLogger("tailwatch").info(
        "The dashboard is at %s and the API at /docs.%s", address, remark
    )
    with logs.writing():
        if workers > 1:
            with tempfile.TemporaryDirectory(prefix="tailwatch-metrics-") as shared:
                os.environ["PROMETHEUS_MULTIPROC_DIR"] = shared
                Supervisor(config, sockets=[listener]).run()
            return
        server = uvicorn.Server(config)
        # Once it has stopped, uvicorn raises the signal again, which would cut the logs short.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt):
            server.run(sockets=[listener])
    if not server.started:
        raise TailwatchError("the service did not start")


def worker() -> FastAPI:
    """The application, in a process that is all its own."""
    end_with_parent()
    threadpool_limits(1, user_api="blas")  # Its threads would spin on the cores that requests need.
    sys.setswitchinterval(0.0005)  # So long at most does a heavy call keep a plain one waiting.
    gc.set_threshold(50_000)
    # LightGBM, which a what-if by ngboost loads, would import scikit-learn if it could.
    sys.modules.setdefault("sklearn", cast(ModuleType, None))
    return create_app()
