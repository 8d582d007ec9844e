"""Where jobs run: in threads, which share compiled kernels and let reading overlap computing."""

import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait

from jaxsleep.cohort._record import Job, Record


def default_workers() -> int:
    """One a core, up to 4: each holds a night in memory, and the kernels use several cores themselves."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, 4)


def as_finished(work: Callable[[Job], Record], jobs: Iterable[Job], workers: int) -> Iterator[Record]:
    """Yield `work(job)` for every job, in the order in which they end."""
    if workers == 1:
        yield from map(work, jobs)
        return
    waiting = iter(jobs)
    with ThreadPoolExecutor(workers) as pool:
        # No job is queued ahead, so an interrupt waits only for those under way.
        running = {pool.submit(work, job) for job in itertools.islice(waiting, workers)}
        while running:
            done, running = wait(running, return_when=FIRST_COMPLETED)
            running |= {pool.submit(work, job) for job in itertools.islice(waiting, len(done))}
            yield from (future.result() for future in done)
