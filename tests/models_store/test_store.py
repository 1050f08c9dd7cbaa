import errno
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from models_store import tables
from models_store.database import wal_is_safe
from tailwatch import InputError, Monitor, NotFoundError, Store, StoreError
from tests.books import ask, desk_book, fitted
from tests.stores import artifact, flip, publish, truncate


def execute(store, statement):
    with closing(sqlite3.connect(store.path / "registry.sqlite")) as connection, connection:
        connection.execute(statement)


def test_a_loaded_version_answers_as_the_fitted_one_did(store):
    result = fitted(desk_book(as_of="2020-01-06"))
    store.publish(result, {}, promote=True)
    loaded = store.load("test")
    for desk in (None, "vol"):
        when = "2020-01-08T12:00-05:00"
        assert ask(loaded, when, desk=desk) == ask(Monitor(result, 1), when, desk=desk)
    assert isinstance(loaded.fitted.cube.states.base, np.memmap)


def test_rollbacks_undo_promotions_one_by_one(store):
    for promote in (True, False, True):
        publish(store, promote)
    store.promote("test", 2)
    store.promote("test", 2)
    assert [store.rollback("test").number for _ in range(2)] == [3, 1]
    with pytest.raises(InputError, match="no earlier live version"):
        store.rollback("test")
    assert [version.live for version in store.versions("test")] == [True, False, False]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [(truncate, "bytes, not"), (flip, "checksum"), (Path.unlink, "cannot be read")],
)
def test_a_damaged_version_is_never_loaded_or_made_live(store, damage, cause):
    first, _ = publish(store), publish(store)
    damage(artifact(store, first))
    for action in (store.load, store.promote, lambda book, _: store.rollback(book)):
        with pytest.raises(StoreError, match=f"replay.steps.npy .*{cause}"):
            action("test", 1)
    assert store.books() == {"test": 2}


def test_a_full_disk_publishes_nothing(store, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "save", full)
    with pytest.raises(StoreError, match="No space left"):
        publish(store)
    assert (store.books(), list((store.path / "artifacts").iterdir())) == ({}, [])


def test_publishers_racing_on_a_new_store_each_get_a_whole_version(tmp_path):
    result = fitted(desk_book())

    def race(_):
        with Store(tmp_path) as store:
            version = store.publish(result, {}, promote=True)
            return version.number, store.verify(version)

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(race, range(4))) == [(n, []) for n in (1, 2, 3, 4)]


def test_what_is_not_there(store):
    publish(store, promote=False)
    for book, number, cause in [
        ("tset", 1, "did you mean 'test'"),
        ("test", None, "no live version"),
        ("test", 10**30, "it has 1"),
    ]:
        with pytest.raises(NotFoundError, match=cause):
            store.load(book, number)


def test_what_a_later_release_wrote_is_refused(store):
    publish(store)
    execute(store, "UPDATE versions SET format = 99")
    with pytest.raises(StoreError, match="later release"):
        store.load("test")
    execute(store, "UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(StoreError, match="later release"):
        Store(store.path)


def test_a_registry_that_is_no_database(tmp_path):
    (tmp_path / "registry.sqlite").write_text("not a database " * 100)
    with pytest.raises(StoreError, match="cannot be used"):
        Store(tmp_path)


def test_the_migrations_make_the_tables_that_the_code_expects(store):
    engine = sa.create_engine(f"sqlite:///{store.path}/registry.sqlite", poolclass=sa.NullPool)
    with engine.connect() as connection:
        context = MigrationContext.configure(connection)
        assert context.get_current_revision() == tables.REVISION
        assert compare_metadata(context, tables.metadata) == []


def test_the_log_is_used_only_where_it_is_fixed():
    assert all(map(wal_is_safe, [(3, 44, 6), (3, 50, 7), (3, 51, 3), (3, 52, 0)]))
    assert not any(map(wal_is_safe, [(3, 40, 1), (3, 45, 9), (3, 50, 6), (3, 51, 2)]))
