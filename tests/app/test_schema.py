"""Schemathesis, against the OpenAPI document."""

import subprocess
import sys

from tests.servers import running
from tests.stores import publish

_SETTINGS = """
seed = 1
[parameters]
"path.book" = "test"
"path.number" = 1
"path.sequence" = 1
"path.fill_id" = "a"
[generation]
max-examples = 12
database = "none"
[phases.stateful]
enabled = false
[phases.coverage]
enabled = false
"""
_CHECKS = (
    "not_a_server_error,status_code_conformance,"
    "content_type_conformance,response_schema_conformance"
)


def test_no_request_gets_a_500_or_an_answer_outside_the_schema(store, tmp_path, run):
    publish(store)
    run("snapshot", "test", "--time", 0.01, "--set", "A=60")
    run("report")
    (tmp_path / "schemathesis.toml").write_text(_SETTINGS)
    with running(store) as address:
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{address}/openapi.json"]
        command += [
            "--checks",
            _CHECKS,
            "--exclude-path-regex",
            "stream$",
            "--suppress-health-check",
            "all",
        ]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-6000:]
    assert " passed" in done.stdout
