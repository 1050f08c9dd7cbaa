"""PostgreSQL for the tests.

`python -m tests.databases COMMAND...` runs a command beside a server of its own, named in
`TEST_POSTGRES_URL`. With that set, each test's store has its registry there, in its own schema.
"""

import hashlib
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import psutil
import sqlalchemy as sa

POSTGRES = os.environ.get("TEST_POSTGRES_URL")


@cache
def url_of(folder):
    """A store's database; None for SQLite."""
    if not POSTGRES:
        return None
    schema = "s" + hashlib.sha256(bytes(folder)).hexdigest()[:20]
    with _connect(POSTGRES) as connection:
        # IF NOT EXISTS still fails when another session is making the same schema.
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock(hashtext('{schema}'))")
        connection.exec_driver_sql(f"CREATE SCHEMA IF NOT EXISTS {schema}")
    return f"{POSTGRES}?options=-csearch_path%3D{schema}"


def environment(folder):
    """For a command that is to use this store."""
    return {"TAILWATCH_STORE": str(folder), "TAILWATCH_DATABASE_URL": url_of(folder) or ""}


def connect(folder):
    return _connect(url_of(folder) or f"sqlite:///{folder}/registry.sqlite")


def _connect(url):
    return sa.create_engine(
        url.replace("postgresql:", "postgresql+psycopg:"), poolclass=sa.NullPool
    ).begin()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def program(name):
    debian = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    return (
        debian[-1] if debian else shutil.which(name) or sys.exit(f"PostgreSQL's {name} is needed")
    )


@contextmanager
def server():
    """On loopback. Gives its URL, and a function to `start`, `stop`, `pause` or `resume` it."""
    user, port = "postgres" if os.geteuid() == 0 else None, free_port()  # It will not run as root.
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def run(name, *arguments):
            line = [program(name), "--pgdata", f"{folder}/data", *arguments]
            subprocess.run(line, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        def control(action):
            if action in ("pause", "resume"):
                parent = psutil.Process(
                    int(Path(folder, "data/postmaster.pid").read_text().split()[0])
                )
                for process in (parent, *parent.children()):
                    process.suspend() if action == "pause" else process.resume()
                return
            options = f"-h 127.0.0.1 -p {port} -k {folder}"
            run("pg_ctl", action, "--mode", "immediate", "--log", "log", "--options", options)

        run(
            "initdb",
            "--username",
            "tailwatch",
            "--auth",
            "trust",
            "--encoding",
            "UTF8",
            "--no-sync",
        )
        control("start")
        try:
            yield f"postgresql://tailwatch@127.0.0.1:{port}/postgres", control
        finally:
            control("stop")


if __name__ == "__main__":
    with server() as (url, _):
        code = subprocess.call(sys.argv[1:], env=os.environ | {"TEST_POSTGRES_URL": url})
    sys.exit(code)
