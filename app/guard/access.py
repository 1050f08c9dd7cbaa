"""Who may ask."""

import ipaddress
import re
import time
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache

from fastapi.concurrency import run_in_threadpool

from app.problems import Refusal
from models_store import Store
from models_store.keys import Key, digest_of
from riskcore.errors import StoreError

LOCAL = Key("local", "this machine", "admin", [], "", None)
"""The caller of a service that has no keys."""

_FRESH_SECONDS = 0.05
_FORWARDING = frozenset(
    b"forwarded x-forwarded x-forwarded-for forwarded-for x-original-forwarded-for "
    b"x-forwarded-host x-real-ip x-client-ip true-client-ip cf-connecting-ip fastly-client-ip "
    b"x-cluster-client-ip x-envoy-external-address".split()
)


class Keyring:
    """The store's keys, held so that they outlast a database that goes away."""

    def __init__(self, store: Store) -> None:
        self._store, self._looked = store, 0.0
        self._keys: dict[str, Key] = {}
        self.is_loaded = False
        """Until it is, nobody can tell whether the service is open."""

    @property
    def locked(self) -> bool:
        """Once there has been a key. Revoking the last does not throw the service open."""
        return bool(self._keys)

    def refresh(self) -> None:
        self._keys, self.is_loaded = self._store.keys.all(), True

    def admits(self, caller: Key) -> bool:
        """Whether one who was let in would be still."""
        return caller in self._keys.values() if self._keys else caller is LOCAL

    async def identify(self, authorization: bytes) -> Key | None:
        scheme, _, secret = authorization.decode("latin-1").partition(" ")
        if scheme.lower() != "bearer":
            return None
        digest = digest_of(secret.strip())
        if digest not in self._keys and time.monotonic() - self._looked > _FRESH_SECONDS:
            self._looked = float("inf")  # It may be new. One caller at a time waits to see.
            try:
                await run_in_threadpool(self.refresh)
            except StoreError:
                pass
            finally:
                self._looked = time.monotonic()
        key = self._keys.get(digest)
        return key if key and not key.revoked_at else None


@lru_cache(maxsize=256)
def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        return host.lower() == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def require_local(
    client: str | None,
    header_lines: Sequence[tuple[bytes, bytes]],
    hosts: Collection[str],
    origins: Collection[str],
) -> None:
    """With no keys, only this machine's programs may ask, and no web page that its user visits.

    Such a page shows in the Origin; or in the Host, if its name has been pointed at this machine.
    """
    headers = dict(header_lines)
    host, origin = (headers.get(name, b"").decode("latin-1") for name in (b"host", b"origin"))
    parties = [host] if client is None else [host, client]
    if not _FORWARDING.isdisjoint(headers):
        parties += _forwarded(header_lines)
    if not all(is_loopback(name) or name in hosts for name in map(_without_port, parties)):
        raise Refusal(
            403,
            "this service has no keys, so it answers only as localhost; "
            "`tailwatch keys create` makes one",
        )
    if origin and origin.partition("://")[2] != host and origin not in origins:
        raise Refusal(
            403, "pages of that origin may not call this service; see TAILWATCH_CORS_ORIGINS"
        )


def _forwarded(header_lines: Sequence[tuple[bytes, bytes]]) -> Iterator[str]:
    """Every client and host that a proxy says that it stands for."""
    for name, line in header_lines:
        for part in re.split("[,;]", line.decode("latin-1")) if name in _FORWARDING else ():
            key, equals, value = (each.strip() for each in part.rpartition("="))
            if value and (not equals or key.lower() in ("for", "host")):
                yield value.strip('"')


def _without_port(host: str) -> str:
    return host.rsplit(":", 1)[0] if host.count(":") == 1 or "]:" in host else host
