"""Damaged files end in a result or a clear error, under caps on time and memory (Linux)."""

import collections
import resource
import runpy
import signal
import sys
import tempfile
import time
from pathlib import Path

import harness
import numpy as np

CASES = int(sys.argv[1]) if len(sys.argv) > 1 else 150
CAP_S, CAP_GB, MOST_REPEATS = 2, 1, 100_000
fuzz = runpy.run_path(str(Path(__file__).parents[1] / "tests/io/test_damaged_files.py"))


class OutOfTime(BaseException):
    pass


def out_of_time(*_):
    raise OutOfTime


def capped_outcome(path):
    signal.setitimer(signal.ITIMER_PROF, CAP_S)
    try:
        return fuzz["outcome"](path)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def run(folder):
    outcomes, slowest_s = collections.Counter(), 0
    for number, name in enumerate(fuzz["NAMES"]):
        path = folder / name
        clean = path.read_bytes()
        for case in range(CASES):
            path.write_bytes(fuzz["damage"](clean, np.random.default_rng([number, case]), MOST_REPEATS))
            start = time.process_time()
            try:
                outcomes[capped_outcome(path)] += 1
            except (Exception, OutOfTime) as error:
                outcomes["out of time" if isinstance(error, OutOfTime) else "crashed"] += 1
                print(f"{name}, case {case}: {error!r:.200}", file=sys.stderr)
            slowest_s = max(slowest_s, time.process_time() - start)
        path.write_bytes(clean)
    return outcomes, slowest_s


def main():
    signal.signal(signal.SIGPROF, out_of_time)
    limits = resource.getrlimit(resource.RLIMIT_AS)
    with tempfile.TemporaryDirectory() as folder:
        fuzz["write_samples"](Path(folder))
        in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (in_use + CAP_GB * 10**9, limits[1]))
        outcomes, slowest_s = run(Path(folder))
        resource.setrlimit(resource.RLIMIT_AS, limits)
    kinds = ["read", "refused", "too large", "out of time", "crashed"]
    header = ["Read", "Refused with a cause", "Refused for memory", "Out of time", "Crashed"]
    harness.write_section(
        "validation.md",
        "fuzz",
        f"{outcomes.total():,} cut, flipped and swollen copies of {len(fuzz['NAMES'])} small simulated files, "
        f"which cover every parser. Each may take {CAP_S} s of CPU and {CAP_GB} GB; "
        f"the slowest took {slowest_s:.2f} s.\n\n"
        + harness.table(header, [[outcomes[kind] for kind in kinds]]),
    )
    sys.exit(bool(outcomes["crashed"] or outcomes["out of time"]))


if __name__ == "__main__":
    main()
