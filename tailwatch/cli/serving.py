"""`serve` and `demo`."""

import json
from typing import Annotated

import typer

from tailwatch.cli.building import build
from tailwatch.cli.options import StorePath
from tailwatch.cli.output import tell
from tailwatch.examples import example_path

Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The port; 0 for any that is free.")]

_DEMO_BOOK = "five-assets"
_DEMO_REQUEST = {"time": 0.05, "factors": {"A": 50.7, "B": 49.8, "C": 60.4, "D": 59.7, "E": 69.5}}


def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    workers: Annotated[int, typer.Option(min=1, help="Worker processes.")] = 1,
    store: StorePath = None,
) -> None:
    """Serve the store's live versions over HTTP, following promotions as they happen."""
    from app import server
    from models_store import Store

    with server.listen(host, port) as listener:
        with Store(store) as opened:
            if not opened.books():
                tell(f"{opened.path} has no books yet; `tailwatch build BOOK` adds one.")
        tell(f"Listening on {server.address_of(listener)}; the API is described at /docs.")
        server.serve(opened.path, listener, workers)


def demo(host: Host = "127.0.0.1", port: Port = 8000, store: StorePath = None) -> None:
    """Build an example book, serve it, and print a request to try."""
    from app import server
    from models_store import Store

    with server.listen(host, port) as listener:
        with Store(store) as opened:
            built = opened.books().get(_DEMO_BOOK)
        if not built:
            build(example_path(_DEMO_BOOK), store=opened.path)
        address = server.address_of(listener)
        print(f"\nServing at {address} until Ctrl+C. In another terminal, try:\n")
        print(
            f"curl {address}/v1/books/{_DEMO_BOOK}/risk -H 'Content-Type: application/json' "
            f"-d '{json.dumps(_DEMO_REQUEST)}'\n",
            flush=True,
        )
        server.serve(opened.path, listener)
