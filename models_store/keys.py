"""API keys. Only a hash of each is kept; they are too long to guess, so it need not be slow."""

import hashlib
import re
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import sqlalchemy as sa

from models_store import audit
from models_store.database import Database
from models_store.tables import keys
from riskcore.errors import InputError, NotFoundError, choices, listing
from riskcore.schema import BookName, Name, Terms, validate

KeyScope = Literal["read", "write", "admin"]
SCOPES: tuple[KeyScope, ...] = ("read", "write", "admin")
"""Each includes those before it."""


@dataclass(frozen=True)
class Key:
    id: str
    name: str
    scope: KeyScope
    books: list[str]
    """Empty for all."""
    created_at: str
    revoked_at: str | None
    desk: str | None = None
    """It then sees and trades only that desk of its one book, and that desk's parts."""

    def opens(self, book: str) -> bool:
        return not self.books or book in self.books


class _Grant(Terms):
    name: Name
    scope: KeyScope
    books: list[BookName]
    desk: Name | None


def digest_of(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


class Keys:
    def __init__(self, database: Database) -> None:
        self._database = database

    def create(
        self,
        name: str,
        scope: str = "read",
        books: Sequence[str] = (),
        secret: str | None = None,
        desk: str | None = None,
    ) -> tuple[Key, str]:
        """The key, and its secret, which cannot be had again.

        A `secret` of the caller's own may be given, and giving it again changes nothing.
        """
        grant = validate(
            _Grant, {"name": name, "scope": scope, "books": sorted(set(books)), "desk": desk}
        )
        if desk is not None and (len(grant.books) != 1 or scope == "admin"):
            raise InputError.at("desk", "needs a key for one book, whose scope is read or write")
        if secret is not None and not (
            re.fullmatch(r"[!-~]{32,200}", secret) and len(set(secret)) > 9
        ):
            raise InputError.at("", "a key must be 32 or more random characters, with no space")
        secret = secret or f"tw_{secrets.token_urlsafe(32)}"
        with self._database.transaction(write=True) as connection:
            known = _by_digest(connection)
            if old := known.get(digest_of(secret)):
                terms = old.name, old.scope, old.books, old.desk
                if old.revoked_at or terms != (name, scope, grant.books, grant.desk):
                    raise InputError.at(
                        "", f"that secret is key {old.id}'s, which is revoked or differs"
                    )
                return old, secret
            if any(each.name == name and not each.revoked_at for each in known.values()):
                raise InputError.at("name", f"a key is named {name!r} already")
            key = Key(
                secrets.token_hex(4),
                name,
                grant.scope,
                grant.books,
                audit.timestamp(),
                None,
                grant.desk,
            )
            connection.execute(keys.insert(), vars(key) | {"digest": digest_of(secret)})
            detail = f"{key.id} ({name}): {scope} on {listing(key.books, 1000) or 'all books'}"
            detail += f", desk {key.desk}" if key.desk else ""
            audit.record(connection, None, "create key", None, detail)
        return key, secret

    def revoke(self, which: str) -> Key:
        """By its id or its name."""
        with self._database.transaction(write=True) as connection:
            valid = [each for each in _by_digest(connection).values() if not each.revoked_at]
            if not (key := next((each for each in valid if which in (each.id, each.name)), None)):
                raise NotFoundError(
                    f"no valid key has that id or name; {choices('', (k.name for k in valid))}"
                )
            connection.execute(
                keys.update().filter_by(id=key.id).values(revoked_at=audit.timestamp())
            )
            audit.record(connection, None, "revoke key", None, f"{key.id} ({key.name})")
        return key

    def all(self) -> dict[str, Key]:
        """By the digests of their secrets, oldest first, the revoked ones too."""
        with self._database.transaction() as connection:
            return _by_digest(connection)


def _by_digest(connection: sa.Connection) -> dict[str, Key]:
    rows = connection.execute(sa.select(keys).order_by(keys.c.created_at, keys.c.name))
    return {digest: Key(number, *rest) for number, digest, *rest in rows}
