"""Running batches of work on this machine's cores or on a Dask cluster.

A batch's result depends on the batch alone, and results are put back in order, so they are the
same for any number of workers.
"""

from __future__ import annotations

import hashlib
import itertools
import os
import sys
import threading
import zipfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from fracepi.errors import InputError, SolveError
from fracepi.files import replacing
from fracepi.model.model import Model
from fracepi.solver.program import Floats
from fracepi.solver.stopping import check_stop, stop_signal

Arrays = tuple[NDArray[Any], ...]
Progress = bool | Callable[[int, int], None] | None
BATCH = 256
MOST_WORKERS = 1024


class Task(Protocol):
    """Turns rows of values into arrays with a row for each. It is pickled for a cluster."""

    def __call__(self, rows: Floats) -> Arrays: ...

    def identity(self) -> str:
        """Text that differs whenever the results could."""


def model_identity(model: Model) -> str:
    """Everything about a model on which a result can depend, and the solver's own source."""
    import fracepi
    from fracepi.solver.jit import source_digest

    settings = dict(model._values), model._order, model.operator, model.initial_jump
    policy = model._policy and (model._system.signals, [x.tolist() for x in model._policy])
    return repr((fracepi.__version__, policy, source_digest(), model._system.source.text, settings))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _bar(progress: Progress, total: int) -> Iterator[Callable[[int], None]]:
    """A function that takes the number of rows that are done."""
    if callable(progress):
        yield lambda done: progress(done, total)
    elif progress or (progress is None and sys.stderr.isatty()):
        from rich.console import Console
        from rich.progress import Progress as Bar

        with Bar(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(f"{total:,} runs", total=total)
            yield lambda done: bar.update(task, completed=done)
    else:
        yield lambda done: None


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
        if self.workers is not None and self.scheduler is not None:
            raise InputError("A cluster has its own workers. Give one of workers and scheduler.")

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

    def _file(self, key: str, rows: Floats) -> Path | None:
        if self.checkpoint is None:
            return None
        folder = Path(self.checkpoint)
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot use {folder} for checkpoints: {error.strerror}.") from None
        return folder / f"{hashlib.sha256(key.encode() + rows.tobytes()).hexdigest()[:32]}.npz"

    def run(self, task: Task, rows: Floats, size: int = BATCH) -> Arrays:
        """The task's arrays for all the rows, computed `size` rows at a time."""
        key, done = task.identity() if self.checkpoint else "", 0
        whole: list[NDArray[Any]] = []
        starts = iter(range(0, len(rows), size))
        pending: dict[Future[Arrays], tuple[int, Path | None]] = {}
        with self._executor() as (executor, width), _bar(self.progress, len(rows)) as show:

            def collect(start: int, arrays: Sequence[NDArray[Any]]) -> None:
                nonlocal done
                if not whole:
                    whole.extend(np.empty((len(rows), *a.shape[1:]), a.dtype) for a in arrays)
                for target, array in zip(whole, arrays, strict=True):
                    target[start : start + size] = array
                show(done := done + len(arrays[0]))

            try:
                while done < len(rows):
                    for start in itertools.islice(starts, width - len(pending)):
                        batch = rows[start : start + size]
                        if (kept := _restored(file := self._file(key, batch))) is not None:
                            collect(start, kept)
                        else:
                            pending[executor.submit(_call, task, batch)] = start, file
                    check_stop()
                    for future in wait(pending, 0.2, FIRST_COMPLETED).done:
                        (start, file), arrays = pending.pop(future), _result(future, self.scheduler)
                        _keep(file, arrays)
                        collect(start, arrays)
            finally:
                for future in pending:
                    future.cancel()
        return tuple(whole)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install it with: pip install ".[cluster]"'
        ) from None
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


def _restored(file: Path | None) -> Arrays | None:
    """A finished batch. A file that cannot be read is computed again."""
    if file is None:
        return None
    try:
        with file.open("rb") as handle, np.load(handle, allow_pickle=False) as arrays:
            return tuple(arrays[f"arr_{k}"] for k in range(len(arrays.files)))
    except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
        return None


def _keep(file: Path | None, arrays: Arrays) -> None:
    if file is not None:
        with replacing(file) as temporary, temporary.open("wb") as handle:
            np.savez(handle, *arrays)
