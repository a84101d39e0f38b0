"""Checks in separate processes, so that a solve that hangs or dies costs only its own seed."""

import multiprocessing
import time
import traceback
from multiprocessing.connection import wait

from generated.checks import check_seed
from generated.generator import random_model
from generated.verdict import CRASHED, HUNG, Finding, Verdict

POLL_SECONDS = 1.0


def check_in_workers(seeds, workers, time_limit, check=check_seed, model=random_model):
    """Yield `check(seed)` for each seed, as they finish. `model(seed)` is what it checks."""
    waiting = list(reversed(seeds))
    running = [_Worker(waiting.pop(), check, model) for _ in range(min(workers, len(waiting)))]
    try:
        while running:
            wait([worker.connection for worker in running], min(POLL_SECONDS, time_limit))
            for worker in list(running):
                verdict = worker.collect(time_limit)
                if verdict is None:
                    continue
                if waiting:
                    worker.assign(waiting.pop())
                else:
                    worker.stop()
                    running.remove(worker)
                yield verdict
    finally:
        for worker in running:
            worker.stop()


class _Worker:
    def __init__(self, seed, check, model):
        self.check, self.model = check, model
        self.process = None
        self.assign(seed)

    def assign(self, seed):
        if self.process is None:
            context = multiprocessing.get_context("spawn")
            self.connection, their_end = context.Pipe()
            self.process = context.Process(target=_serve, args=(their_end, self.check), daemon=True)
            self.process.start()
            their_end.close()
        self.seed, self.began = seed, time.monotonic()
        self.connection.send(seed)

    def collect(self, time_limit):
        """The verdict on this worker's seed, or None while it is at work and within its time."""
        seconds = time.monotonic() - self.began
        if self.connection.poll():
            try:
                return self.connection.recv()
            except (EOFError, ConnectionError):
                finding = Finding(CRASHED, "process", "it died")
        elif seconds > time_limit:
            finding = Finding(HUNG, "process", f"no answer in {time_limit:g} s")
        else:
            return None
        self.stop()
        return Verdict(self.seed, self.model(self.seed).tags, [finding], seconds=seconds)

    def stop(self):
        if self.process is not None:
            self.process.kill()
            self.process.join()
            self.connection.close()
            self.process = None


def _serve(connection, check):
    while True:
        seed = connection.recv()
        try:
            verdict = check(seed)
        except Exception:
            finding = Finding(CRASHED, "the checks themselves", traceback.format_exc(limit=-1))
            verdict = Verdict(seed, findings=[finding])
        connection.send(verdict)
