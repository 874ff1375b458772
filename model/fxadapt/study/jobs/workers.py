"""Where jobs run: in this process, in one for each local core, or on a Dask cluster."""

from __future__ import annotations

import multiprocessing
import os
import queue
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from dataclasses import replace
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from fxadapt.errors import InputError, ToolError
from fxadapt.signals.scenes import Scene
from fxadapt.study.jobs.measure import StudyJob, fingerprint, run_job
from fxadapt.study.trials import MIN_SAMPLES, Trial

MAX_JOBS = 1024
_CONNECT_SECONDS = 10
# How long a cluster may be without any worker.
_WORKER_SECONDS = 120
_HEAP_BYTES = 16 << 20
_RESUMABLE = "the finished runs are kept"
# In a local worker: the scenes that it was started with, by their digests.
_scenes: dict[str, Scene] = {}


class Workers:
    """Runs each job in this process, when its result is asked for."""

    # How many jobs to have under way.
    queue_depth = 1

    def __init__(self) -> None:
        self._done: queue.SimpleQueue[tuple[str, Callable[[], str]]] = queue.SimpleQueue()

    def submit(self, key: str, job: StudyJob) -> None:
        self._done.put((key, lambda: run_job(job, job.trial.scene, fingerprint())))

    def next_result(self) -> tuple[str, str]:
        """Wait for any job. Gives its key and its result."""
        key, result = self._done.get()
        return key, result()

    def close(self) -> None:
        """Stop at once, whatever is under way."""

    def _watch(self, key: str, future: Any) -> None:
        future.add_done_callback(lambda _: self._done.put((key, future.result)))


def open_workers(jobs: int | None, scheduler: str | None, trials: Iterable[Trial] = ()) -> Workers:
    """The scenes of `trials` go to a local worker once. Any other goes with each of its jobs."""
    if scheduler is not None:
        if jobs is not None:
            raise InputError("a scheduler decides how many runs go at once; leave jobs out")
        return _Cluster(scheduler)
    if jobs is None:
        mine = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
        jobs = min(len(mine) or os.cpu_count() or 1, MAX_JOBS)
    if not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"jobs = {jobs} is outside 1 to {MAX_JOBS}")
    # A worker of some other pool may not have children.
    if jobs == 1 or multiprocessing.current_process().daemon:
        return Workers()
    return _Local(jobs, {each.digest: each.scene for each in trials if each.scene is not None})


class _Local(Workers):
    def __init__(self, jobs: int, scenes: dict[str, Scene]) -> None:
        super().__init__()
        self._jobs, self.queue_depth, self._scenes = jobs, 2 * jobs, scenes
        self._pool: ProcessPoolExecutor | None = None
        self._shutdown_pipe = multiprocessing.Pipe(duplex=False)

    def submit(self, key: str, job: StudyJob) -> None:
        self._pool = self._pool or self._start(job)
        scene = None if job.trial.digest in self._scenes else job.trial.scene
        try:
            self._watch(
                key, self._pool.submit(_run_local_job, _without_scene(job), scene, fingerprint())
            )
        except BrokenExecutor:
            raise _died() from None

    def next_result(self) -> tuple[str, str]:
        try:
            return super().next_result()
        except BrokenExecutor:
            raise _died() from None

    def close(self) -> None:
        self._shutdown_pipe[1].close()
        if self._pool is not None:
            self._pool.shutdown()
        self._shutdown_pipe[0].close()

    def _start(self, job: StudyJob) -> ProcessPoolExecutor:
        # Forked workers inherit the kernels, so these are compiled or loaded only once. Nor do
        # they import the user's script again, which would otherwise have to guard against that.
        for engine in ("model", "float"):
            run_job(
                replace(job, engine=engine, trial=Trial("", 0, MIN_SAMPLES)), None, fingerprint()
            )
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        pool = ProcessPoolExecutor(
            self._jobs, context, _set_up, (self._scenes, *self._shutdown_pipe)
        )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*is multi-threaded", DeprecationWarning)
            pool.submit(int)
        return pool


def _set_up(scenes: dict[str, Scene], listening: Connection, parents_end: Connection) -> None:
    _scenes.update(scenes)
    # Once it has freed a large block, glibc keeps that much for the next arrays. Else each run
    # spends a tenth of its time on new pages.
    np.empty(_HEAP_BYTES, np.uint8)
    # Leave Ctrl-C to the parent.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    parents_end.close()
    threading.Thread(target=_exit_with_parent, args=[listening], daemon=True).start()


def _run_local_job(job: StudyJob, scene: Scene | None, source: str) -> str:
    return run_job(job, scene or _scenes.get(job.trial.digest), source)


def _exit_with_parent(listening: Connection) -> None:
    """End when the parent closes the pipe or is killed."""
    listening.poll(None)
    os._exit(0)


def _died() -> ToolError:
    return ToolError(
        f"a worker process died, perhaps for lack of memory; try fewer jobs: {_RESUMABLE}"
    )


class _Cluster(Workers):
    def __init__(self, address: str) -> None:
        super().__init__()
        try:
            from distributed import Client
        except ImportError:
            raise ToolError(
                "a scheduler needs Dask: run `pip install '.[cluster]'` in fxadapt's folder"
            ) from None
        if not address.strip():
            raise InputError("the scheduler's address is empty; give one such as tcp://HOST:8786")
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TimeoutError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        self._address, self._counted = address, 0.0
        self._scenes: dict[str, Any] = {}
        self._count_threads()

    def submit(self, key: str, job: StudyJob) -> None:
        trial = job.trial
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # As a task and not as scattered data, a scene outlives the worker that held it.
            if trial.scene is not None and trial.digest not in self._scenes:
                self._scenes[trial.digest] = self._client.submit(_identity, trial.scene, pure=False)
        scene = self._scenes.get(trial.digest)
        self._watch(
            key, self._client.submit(run_job, _without_scene(job), scene, fingerprint(), pure=False)
        )

    def next_result(self) -> tuple[str, str]:
        worker_seen = time.monotonic()
        try:
            while time.monotonic() - worker_seen < _WORKER_SECONDS:
                if time.monotonic() - self._counted >= 1 and self._count_threads():
                    worker_seen = self._counted
                try:
                    key, result = self._done.get(timeout=1)
                except queue.Empty:
                    continue
                return key, result()
        except ToolError:
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise ToolError(
                f"the cluster at {self._address} failed ({cause}); {_RESUMABLE}"
            ) from error
        raise ToolError(f"{self._address} has had no worker for {_WORKER_SECONDS} s; {_RESUMABLE}")

    def close(self) -> None:
        self._client.close()

    def _count_threads(self) -> int:
        threads: int = sum(self._client.nthreads().values())
        self.queue_depth, self._counted = 2 * max(threads, 2), time.monotonic()
        return threads


def _without_scene(job: StudyJob) -> StudyJob:
    return replace(job, trial=replace(job.trial, scene=None))


def _identity(value: Any) -> Any:
    return value
