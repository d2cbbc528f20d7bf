# SPDX-License-Identifier: GPL-3.0-or-later
"""Spreads a figure's trials over processes, in batches that are kept as they finish."""
from __future__ import annotations

import hashlib
import multiprocessing
import os
import signal
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Callable, Iterator, Sequence

import numpy as np

from .. import progress
from .._native import __version__
from ..aliases import RealArray
from ..errors import InputError
from ..formats.output import whole_file
from .figures import FIGURES

BATCH = 20

Job = tuple[int, int, int, int]
Pool = Callable[[Sequence[Job]], Iterator[tuple[Job, RealArray]]]


def run_batch(job: Job) -> tuple[Job, RealArray]:
    """Each channel has its own seed, so neither order nor place changes a number."""
    number, seed, first, count = job
    return job, np.array([FIGURES[number].trial(np.random.default_rng([seed, number, channel]))
                          for channel in range(first, first + count)])


@contextmanager
def _local_pool(jobs: int | None) -> Iterator[Pool]:
    executor = ProcessPoolExecutor(jobs or len(os.sched_getaffinity(0)),
                                   multiprocessing.get_context("spawn"),
                                   signal.signal, (signal.SIGINT, signal.SIG_IGN))
    try:
        yield lambda batches: (future.result() for future in as_completed(
            [executor.submit(run_batch, batch) for batch in batches]))
    except BrokenProcessPool:
        raise OSError("a worker process died: run the study again, and it resumes") from None
    except KeyboardInterrupt:
        for worker in multiprocessing.active_children():
            worker.terminate()
        raise
    finally:
        executor.shutdown(cancel_futures=True)


@contextmanager
def _cluster_pool(address: str) -> Iterator[Pool]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: install python3-distributed") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except OSError:
        raise InputError(f"no Dask scheduler answers at {address}") from None
    with client:
        yield lambda batches: (future.result() for future in distributed.as_completed(
            client.map(run_batch, batches), loop=client.loop))


def open_pool(jobs: int | None, scheduler: str | None) -> Any:
    return _cluster_pool(scheduler) if scheduler else _local_pool(jobs)


def run_figure(number: int, seed: int, channels: int, folder: Path, pool: Pool) -> RealArray:
    """[channels, series, x]. Batches already in the folder are not run again."""
    axes = FIGURES[number].axes
    edition = hashlib.sha256(repr((__version__, axes)).encode()).hexdigest()[:8]
    folder.mkdir(parents=True, exist_ok=True)

    def path(job: Job) -> Path:
        return folder / "figure{}-seed{}-{}+{}-{}.npy".format(*job, edition)

    def kept(job: Job) -> RealArray | None:
        try:
            trials: RealArray = np.load(path(job), allow_pickle=False)
        except (OSError, ValueError, EOFError):
            return None
        return trials if trials.shape == (job[3], len(axes.series), len(axes.x)) else None

    jobs = [(number, seed, first, min(BATCH, channels - first))
            for first in range(0, channels, BATCH)]
    done = {job: trials for job in jobs if (trials := kept(job)) is not None}
    waiting = [job for job in jobs if job not in done]
    began = time.monotonic()
    for count, (job, trials) in enumerate(pool(waiting), 1):
        with whole_file(path(job)) as file:
            np.save(file, trials)
        done[job] = trials
        progress.report(f"figure {number}", count / len(waiting), time.monotonic() - began)
    progress.clear()
    return np.concatenate([done[job] for job in jobs])
