import json
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tailwatch import Store, StoreError
from tests.databases import environment
from tests.stores import publish

posix = pytest.mark.skipif(os.name != "posix", reason="it needs fork and resource limits")


@posix
def test_a_build_killed_at_any_step_leaves_only_whole_versions(store):
    publish(store)
    command = [sys.executable, "-m", "tests.models_store.killed_builds"]
    output = subprocess.check_output(command, env=os.environ | environment(store.path))
    outcomes = [json.loads(line) for line in output.splitlines()]
    for live, versions, damage, _, left in outcomes:
        assert (live, damage, left) == (versions, [], versions)
    assert sum(live == 1 and files > 1 for live, _, _, files, _ in outcomes) >= 10


@posix
def test_a_disk_that_fills_leaves_the_live_version_and_no_debris(store):
    import resource

    version = publish(store)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    fitted = store.load("test").fitted
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        with pytest.raises(StoreError, match="nothing was published"):
            store.publish(fitted, version.card, promote=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    store.prune()
    assert (store.books(), store.verify(version)) == ({"test": 1}, [])
    assert [each.name for each in (store.path / "artifacts").iterdir()] == [version.folder]


def test_a_build_in_progress_is_not_debris_to_another(store, monkeypatch):
    first, save = publish(store), np.save
    fitted = store.load("test").fitted
    writing = threading.Event()
    resume = threading.Event()

    def slowly(*given, **more):
        if threading.current_thread() is not threading.main_thread():
            writing.set()
            resume.wait(60)
        save(*given, **more)

    monkeypatch.setattr(np, "save", slowly)
    with ThreadPoolExecutor(1) as pool, Store(store.path) as other:
        slow = pool.submit(other.publish, fitted, first.card, promote=True)
        writing.wait(60)
        try:
            store.publish(fitted, first.card, promote=True)
            store.prune()
        finally:
            resume.set()
        assert slow.result().number == 3
    assert [store.verify(version) for version in store.versions()] == [[]] * 3
