"""Publishes a version in a child that is killed at its nth step, for each n until one finishes.

After each, it prints what the store then holds. It takes the store from the environment.
"""

import itertools
import json
import os
import signal

import sqlalchemy as sa

from tailwatch import Store


def publish_until(step, fitted, card):
    steps, sync = itertools.count(1), os.fsync

    def perhaps_die(*_):
        if next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    calls = itertools.count()
    os.fsync = lambda file: (next(calls) % 8 or perhaps_die(), sync(file))
    with Store() as store:
        for event in ("before_cursor_execute", "commit"):
            sa.event.listen(sa.Engine, event, perhaps_die)
        store.publish(fitted, card, promote=True)
    os._exit(0)


if __name__ == "__main__":
    with Store() as store:
        fitted = store.load("test").fitted
        card = store.version("test").card
    for step in itertools.count(1):
        if (child := os.fork()) == 0:
            publish_until(step, fitted, card)
        killed = os.waitpid(child, 0)[1]
        with Store() as store:
            files = len(list((store.path / "artifacts").iterdir()))
            store.prune(keep=999)
            damage = [fault for each in store.versions() for fault in store.verify(each)]
            left = len(list((store.path / "artifacts").iterdir()))
            print(json.dumps([store.books()["test"], len(store.versions()), damage, files, left]))
        if not killed:
            break
