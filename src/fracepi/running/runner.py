"""Running batches of work on this machine's cores or on a Dask cluster.

A batch's result depends on the batch alone, and results are put back in order, so they are the
same for any number of workers.
"""

import itertools
import os
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from fracepi.arrays import Floats
from fracepi.errors import InputError, SolveError
from fracepi.extras import require
from fracepi.running.checkpoints import Arrays, batch_file, keep, restored
from fracepi.running.progress import Progress, progress_bar
from fracepi.running.stopping import check_stop, stop_signal

BATCH = 256
MOST_WORKERS, CLUSTER_WIDTH = 1024, 16


class Task(Protocol):
    """Turns rows of values into arrays with a row for each. It is pickled for a cluster."""

    def __call__(self, rows: Floats) -> Arrays: ...

    def identity(self) -> str:
        """Text that differs whenever the results could."""


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _room_for(count: int, batch: NDArray[Any]) -> NDArray[Any]:
    """For so many rows like these. Texts may be of any length."""
    return np.empty((count, *batch.shape[1:]), object if batch.dtype.kind == "S" else batch.dtype)


def _call(task: Task, rows: Floats) -> Arrays:
    return task(rows)


@dataclass(frozen=True)
class Runner:
    """Where batches run, and the folder, if any, in which finished ones are kept."""

    workers: int | None = None
    scheduler: Any = None  # an address, or a dask.distributed.Client
    checkpoint: str | os.PathLike[str] | None = None
    progress: Progress = None

    def __post_init__(self) -> None:
        whole = isinstance(self.workers, int | np.integer) and 0 < self.workers <= MOST_WORKERS
        if self.workers is not None and not whole:
            raise InputError(f"workers must be a whole number from 1 to {MOST_WORKERS}.")
        if isinstance(self.scheduler, str):
            require("cluster")
        if self.workers is not None and self.scheduler is not None:
            raise InputError("A cluster has its own workers. Give one of workers and scheduler.")

    @property
    def width(self) -> int:
        """Into how many batches a little work is best split."""
        return CLUSTER_WIDTH if self.scheduler is not None else self.workers or _cores()

    @contextmanager
    def _executor(self) -> Iterator[tuple[Executor, int]]:
        """An executor, and how many batches to keep on their way."""
        if self.scheduler is None:
            stop, workers = threading.Event(), self.workers or _cores()
            with ThreadPoolExecutor(workers, initializer=stop_signal.set, initargs=(stop,)) as pool:
                try:
                    yield pool, 2 * workers
                finally:
                    stop.set()
                    pool.shutdown(cancel_futures=True)
            return
        client = _connect(self.scheduler) if isinstance(self.scheduler, str) else self.scheduler
        try:
            try:
                client.wait_for_workers(1, timeout=60)
            except TimeoutError:
                raise SolveError(
                    "The scheduler has had no workers for a minute. Start some."
                ) from None
            yield client.get_executor(pure=False), 8 + 4 * sum(client.nthreads().values())
        finally:
            if client is not self.scheduler:
                client.close()

    def run(self, task: Task, rows: Floats, size: int = BATCH) -> Arrays:
        """The task's arrays for all the rows, computed `size` rows at a time."""
        key, done = task.identity() if self.checkpoint else "", 0
        whole: list[NDArray[Any]] = []
        starts = iter(range(0, len(rows), size))
        pending: dict[Future[Arrays], tuple[int, Path | None]] = {}
        with self._executor() as (executor, width), progress_bar(self.progress, len(rows)) as show:

            def collect(start: int, arrays: Sequence[NDArray[Any]]) -> None:
                nonlocal done
                if not whole:
                    whole.extend(_room_for(len(rows), array) for array in arrays)
                for target, array in zip(whole, arrays, strict=True):
                    target[start : start + size] = array
                show(done := done + len(arrays[0]))

            try:
                while done < len(rows):
                    for start in itertools.islice(starts, width - len(pending)):
                        batch = rows[start : start + size]
                        file = (
                            batch_file(Path(self.checkpoint), key, batch)
                            if self.checkpoint
                            else None
                        )
                        if (kept := restored(file)) is not None:
                            collect(start, kept)
                        else:
                            pending[executor.submit(_call, task, batch)] = start, file
                    check_stop()
                    for future in wait(pending, 0.2, FIRST_COMPLETED).done:
                        (start, file), arrays = pending.pop(future), _result(future, self.scheduler)
                        keep(file, arrays)
                        collect(start, arrays)
            finally:
                for future in pending:
                    future.cancel()
        return tuple(whole)


def _connect(address: str) -> Any:
    from distributed import Client

    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        message = f"No Dask scheduler answers at {address}. Start one with `dask scheduler`."
        raise InputError(message) from None


def _result(future: Future[Arrays], scheduler: Any) -> Arrays:
    try:
        return future.result()
    except Exception as error:
        if scheduler is None or isinstance(error, InputError | SolveError):
            raise
        raise SolveError(
            f"The cluster could not finish a batch ({type(error).__name__}: {error}). Each worker "
            "needs this version of fracepi. With --checkpoint, a new run goes on from here."
        ) from error
