"""Putting versions in a store, and damaging them."""

from tailwatch import build, make_book
from tests.books import desk_book


def publish(store, promote=True, **changes):
    data = desk_book(replay={"scenarios": 4096}, **changes)
    return build(make_book(data), store, promote=promote)


def artifact(store, version, name="replay.steps.npy"):
    return store.path / "artifacts" / version.folder / name


def truncate(path):
    path.write_bytes(path.read_bytes()[:-8])


def flip(path):
    data = bytearray(path.read_bytes())
    data[-1] ^= 1
    path.write_bytes(data)
