"""Runs the service under uvicorn."""

import copy
import os
import socket
from contextlib import suppress
from pathlib import Path

import uvicorn
from uvicorn.config import LOGGING_CONFIG
from uvicorn.supervisors import Multiprocess

from riskcore.errors import TailwatchError


def listen(host: str, port: int) -> socket.socket:
    """Take the port now, so that a clash shows at once and early callers wait their turn."""
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address[:2], family=family, backlog=2048)
    except (OSError, UnicodeError) as error:
        raise TailwatchError(f"cannot listen on {host}:{port}: {error}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(listener: socket.socket) -> str:
    """The URL at which a listener is reached."""
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def serve(store: Path, listener: socket.socket, workers: int = 1) -> None:
    """Serve until interrupted."""
    os.environ["TAILWATCH_STORE"] = str(store)  # Each worker opens the store for itself.
    logs = copy.deepcopy(LOGGING_CONFIG)
    logs["loggers"]["tailwatch"] = {"handlers": ["default"], "level": "INFO"}
    logs["loggers"]["uvicorn.error"]["level"] = "WARNING"
    config = uvicorn.Config(
        "app:create_app", factory=True, workers=workers, log_config=logs, access_log=False
    )
    if workers > 1:
        Multiprocess(config, sockets=[listener]).run()
        return
    server = uvicorn.Server(config)
    with suppress(KeyboardInterrupt):
        server.run(sockets=[listener])
    if not server.started:
        raise TailwatchError("the service did not start")
