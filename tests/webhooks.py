"""A webhook's receiver on loopback, and a way to wait."""

import json
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@contextmanager
def receiver(statuses=(), hold=None):
    """Answers with these statuses and then 204, or as a function of the event says.

    Gives its URL, and each post as it comes.
    """
    posts, left = [], iter(() if callable(statuses) else statuses)
    status_of = statuses if callable(statuses) else lambda _: next(left, 204)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(size := int(self.headers["Content-Length"]))
            if len(body) < size:  # Its sender was killed.
                return
            if hold:
                hold.wait()
            posts.append({"headers": self.headers, "body": body, "event": json.loads(body)})
            with suppress(ConnectionError):
                self.send_response(status_of(json.loads(body)))
                self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.02,))
        thread.start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/hook?token=hush", posts
        finally:
            server.shutdown()
            thread.join()


def eventually(condition, seconds=30):
    """What `condition` gives, once that is true."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found
