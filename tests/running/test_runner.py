import subprocess
import sys

import numpy as np
import pytest
from distributed import Client, LocalCluster

import fracepi
from fracepi.sampling.target import Target


def study(**options):
    options = {"method": "sobol", "samples": 512, "at": [5, 50], "seed": 3} | options
    return fracepi.sensitivity("treatment", "I", **options).to_dict()


def test_any_number_of_workers_gives_the_same_result():
    assert study(workers=1) == study(workers=2) == study(workers=5) != study(seed=4)


def test_an_interrupted_study_resumes(tmp_path, monkeypatch):
    def interrupt(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        study(checkpoint=tmp_path, progress=interrupt)
    files = sorted(tmp_path.iterdir())
    files[0].write_bytes(files[0].read_bytes()[:100])
    right, solve, solved = study(), Target.__call__, []
    monkeypatch.setattr(
        Target, "__call__", lambda self, rows: solved.append(len(rows)) or solve(self, rows)
    )
    assert study(checkpoint=tmp_path) == right
    assert solved.count(256) == 26 - (len(files) - 1) < 15
    solved.clear()
    study(checkpoint=tmp_path, at=[5, 51])
    assert solved.count(256) == 26


def test_a_cluster_that_loses_a_worker_gives_the_same_result():
    options = {
        "n_workers": 0,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "processes": False,
        "protocol": "tcp://",
    }
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        address = cluster.scheduler_address
        arguments = [
            address,
            "--host",
            "127.0.0.1",
            "--nthreads",
            "1",
            "--no-nanny",
            "--no-dashboard",
        ]
        start = [sys.executable, "-m", "distributed.cli.dask_worker", *arguments]
        workers = [subprocess.Popen(start, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            killed_at = []

            def kill_one(done, total):
                if done > total / 5 and not killed_at:
                    workers[0].kill()
                    killed_at.append(done / total)

            assert study(samples=2048, scheduler=address, progress=kill_one) == study(samples=2048)
            assert killed_at[0] < 0.5
            assert len(client.nthreads()) == 1
            vary = {"beta": np.linspace(0, 0.1, 300)}
            there, here = (
                fracepi.sweep("treatment", vary, of="R0", **k) for k in ({"scheduler": client}, {})
            )
            assert there.to_dict() == here.to_dict()
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
