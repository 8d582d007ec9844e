"""The workers, with `eval` as their work."""

import os

import pytest

from jaxsleep.cohort import _machine
from jaxsleep.cohort._workers import in_processes


def results(jobs, workers=1):
    shares = _machine.share_out(workers, len(jobs), use_gpus=False)
    return list(in_processes(eval, jobs, shares, lambda job, reason: reason))


def test_a_worker_that_dies_costs_its_own_job_alone():
    jobs = ["1", "__import__('signal').raise_signal(9)", "print('noise')", "__import__('os')._exit(3)", "2"]
    first, killed, printed, crashed, last = results(jobs)
    assert (first, printed, last) == (1, None, 2)
    assert "out of memory" in killed
    assert "exit status 3" in crashed


def test_warnings_and_errors_reach_the_parent():
    with pytest.raises(ZeroDivisionError), pytest.warns(UserWarning, match="odd"):
        results(["__import__('warnings').warn('odd')", "1 / 0", "__import__('time').sleep(600)"])


def test_workers_get_their_own_cores_and_gpus(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(2, 7)), raising=False)
    monkeypatch.setattr(_machine, "_gpus", lambda: ["4", "5"])
    shares = _machine.share_out(None, 10, use_gpus=True)
    assert shares == [([2, 3], "4"), ([4, 5, 6], "5")]
    assert (
        shares[1].environment().items() >= {"CUDA_VISIBLE_DEVICES": "5", "OPENBLAS_NUM_THREADS": "3"}.items()
    )
    assert _machine.share_out(8, 1, use_gpus=False) == [([2, 3, 4, 5, 6], None)]
    assert [len(share.cores) for share in _machine.share_out(8, 10, use_gpus=False)] == [1] * 8
