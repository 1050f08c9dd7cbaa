"""Connections to PostgreSQL, on which no wait is for ever."""

import time
from typing import Any

import psycopg
import sqlalchemy as sa
from psycopg.conninfo import conninfo_to_dict

IDLE_PATIENCE = 3.0
"""For the ping that a connection gets before it is used."""

# A server that has vanished is noticed within seconds, and not at the end of TCP's patience.
_DEFAULTS = {
    "connect_timeout": "3",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "10000",
    "application_name": "tailwatch",
}


class _Connection(psycopg.Connection[Any]):
    """A server that is paused keeps its sockets open, so only the client can tell that it is."""

    patience = IDLE_PATIENCE

    def wait(self, gen: Any, *more: Any, **named: Any) -> Any:
        def timed() -> Any:
            deadline = time.monotonic() + self.patience
            try:
                waiting_for = next(gen)
                while True:
                    ready = yield waiting_for
                    if not ready and time.monotonic() > deadline:
                        raise TimeoutError
                    waiting_for = gen.send(ready)
            except StopIteration as done:
                return done.value

        try:
            return super().wait(timed(), *more, **named)
        except TimeoutError:
            self.pgconn.finish()
            raise psycopg.OperationalError(f"no answer within {self.patience:g} s") from None


def engine(written: str, **pool: Any) -> tuple[sa.Engine, str]:
    """With a name for messages. Raises `ValueError` unless libpq or SQLAlchemy knows the URL."""
    rest = written.partition("://")[2]
    if rest.partition("/")[0].count("@") > 1:
        raise ValueError
    made = sa.create_engine("postgresql+psycopg://", pool_pre_ping=True, **pool)
    try:
        if "," in rest.partition("/")[0].rpartition("@")[2]:  # Several hosts, as libpq lists them.
            given: dict[str, Any] = conninfo_to_dict(f"postgresql://{rest}")
        else:
            given = dict(made.dialect.create_connect_args(sa.make_url(written))[1])
    except (psycopg.Error, sa.exc.ArgumentError):
        raise ValueError from None

    @sa.event.listens_for(made, "do_connect")
    def connect(_dialect: Any, _record: Any, _positional: Any, own: dict[str, Any]) -> _Connection:
        return _Connection.connect(**(own | _DEFAULTS | given))

    @sa.event.listens_for(made, "checkin")
    def rest_it(connection: _Connection | None, _record: Any) -> None:
        if connection:
            connection.patience = IDLE_PATIENCE

    return made, f"{given.get('dbname')} on {given.get('host') or 'this machine'}"
