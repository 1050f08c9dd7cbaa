import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from distributed import Client, LocalCluster

from offline_jobs.parallel import pool
from tailwatch import TailwatchError, build, make_book
from tests.books import desk_book
from tests.databases import free_port
from tests.webhooks import eventually


def test_a_cluster_that_loses_a_worker_builds_what_this_machine_does(store, tmp_path):
    data = desk_book(paths=3000, methods=["replay", "location-scale", "logistic", "ngboost"])
    data["positions"][3]["type"] = "american"
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    with ExitStack() as stack:

        def start(*arguments):
            line = [
                sys.executable,
                "-m",
                "dask",
                *arguments,
                "--host",
                "127.0.0.1",
                "--no-dashboard",
            ]
            process = stack.enter_context(
                subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", str(port), "--dashboard-address", "127.0.0.1:0")
        workers = [
            start("worker", address, "--nthreads", "1", "--no-nanny", "--name", n) for n in "ab"
        ]
        local = build(make_book(data), store)
        watcher = stack.enter_context(Client(address, timeout=60, set_as_default=False))
        watcher.wait_for_workers(2, timeout=60)

        def kill_while_it_works():
            eventually(
                lambda: watcher.run_on_scheduler(
                    lambda dask_scheduler: any(
                        w.name == "a" and w.processing for w in dask_scheduler.workers.values()
                    )
                )
            )
            workers[0].kill()

        def progress(label, done, _):
            if label == "Fitting ngboost" and not done:
                stack.callback(
                    stack.enter_context(ThreadPoolExecutor(1)).submit(kill_while_it_works).result
                )

        remote = build(make_book(data), store, scheduler=address, progress=progress)
        assert [worker.poll() for worker in workers] == [-9, None]
    assert remote.files == local.files
    assert remote.card == local.card


def test_no_scheduler_is_a_clear_failure(store, monkeypatch):
    monkeypatch.setattr("offline_jobs.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as shut:
        shut.bind(("127.0.0.1", 0))
        with pytest.raises(TailwatchError, match="no Dask scheduler answers"):
            build(make_book(desk_book()), store, scheduler=f"127.0.0.1:{shut.getsockname()[1]}")


def test_one_thread_does_the_work_there_and_no_worker_is_a_failure(monkeypatch):
    here = {"host": "127.0.0.1", "dashboard_address": None, "processes": False}
    with LocalCluster(n_workers=1, threads_per_worker=1, protocol="tcp", **here) as local:

        def job():
            with pool(scheduler=local.scheduler_address) as run:
                assert list(run("where", is_on_a_worker, [0, 1])) == [True, True]
                monkeypatch.setattr("offline_jobs.cluster._WORKER_SECONDS", 1)
                local.scale(0)
                eventually(lambda: not local.scheduler.workers)
                list(run("none", abs, [1]))

        with pytest.raises(TailwatchError, match="no worker for 1 s"):
            job()


def is_on_a_worker(_):
    return "Dask" in threading.current_thread().name
