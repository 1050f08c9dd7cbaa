"""Timing HTTP with wrk, whose own work is small beside any answer's."""

import json
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

_SCRIPT = r"""
local posts, turn = {}, 0
function init(arguments)
  for body in io.lines(arguments[1]) do
    posts[#posts + 1] = wrk.format("POST", nil, {["Content-Type"] = "application/json"}, body)
  end
end
function request()
  turn = turn % #posts + 1
  return posts[turn]
end
function done(summary, latency)
  local errors = summary.errors
  io.write(string.format("\n%f %f %f %d\n", latency:percentile(50) / 1000,
    latency:percentile(99) / 1000, summary.requests / summary.duration * 1e6,
    errors.status + errors.read + errors.write + errors.timeout))
end
"""


class Load(NamedTuple):
    median_ms: float
    p99_ms: float
    rate: float
    errors: float


def load(port, path, bodies, seconds, connections=1):
    """Post the bodies in turn to a port on loopback."""
    assert shutil.which("wrk"), "this benchmark needs wrk on the PATH"
    with tempfile.TemporaryDirectory() as folder:
        script, posts = Path(folder, "post.lua"), Path(folder, "bodies.jsonl")
        script.write_text(_SCRIPT)
        posts.write_text("".join(f"{json.dumps(body)}\n" for body in bodies))
        command = ["wrk", "-t1", f"-c{connections}", f"-d{round(seconds)}s", "-s", script]
        output = subprocess.check_output([*command, f"http://127.0.0.1:{port}{path}", "--", posts])
    return Load(*map(float, output.splitlines()[-1].split()))
