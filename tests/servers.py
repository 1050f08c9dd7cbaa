"""Real servers on loopback: on a thread, or as the command in a process of its own."""

import os
import re
import subprocess
import sys
import threading
from contextlib import contextmanager

import uvicorn

from app.server import KEEP_ALIVE_SECONDS, address_of, listen
from app.settings import Settings
from app.supervision import Protocol
from tailwatch import create_app


@contextmanager
def running(store, settings=None, port=0):
    app = create_app(store, settings or Settings(access_log=False))
    with listen("127.0.0.1", port) as listener:
        config = uvicorn.Config(
            app, log_config=None, http=Protocol, timeout_keep_alive=KEEP_ALIVE_SECONDS
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],))
        address = address_of(listener)
        thread.start()
        try:
            yield address
        finally:
            server.should_exit = True
            while thread.is_alive():
                if service := getattr(app.state, "service", None):
                    service.streams.closing = True
                thread.join(0.05)


@contextmanager
def command(*arguments, **variables):
    """Gives the process, with the `address` that it printed and the `lines` of its output."""
    line = [sys.executable, "-m", "tailwatch", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(line, env=os.environ | variables, **pipes) as process:
        process.lines = []
        for text in process.stdout:
            process.lines.append(text)
            if found := re.search(r"http://127.0.0.1:\d+", text):
                process.address = found[0]
                break
        else:
            raise AssertionError("".join(process.lines))
        reader = threading.Thread(target=lambda: [process.lines.append(t) for t in process.stdout])
        reader.start()
        try:
            yield process
        finally:
            process.terminate()
            process.wait(60)
            reader.join()
