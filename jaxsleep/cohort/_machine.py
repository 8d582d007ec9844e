"""This machine's cores, memory and GPUs, shared out among workers. JAX is not imported: it would claim a GPU."""

import contextlib
import importlib.util
import math
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

_WORKER_BYTES = 2e9
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "PYTHON_CPU_COUNT",
)


class Share(NamedTuple):
    """What one worker may use."""

    cores: list[int]
    gpu: str | None = None

    def environment(self) -> dict[str, str]:
        chosen = dict.fromkeys(_THREAD_LIMITS, str(len(self.cores)))
        chosen["PYTHONPATH"] = os.pathsep.join(str(Path(folder).absolute()) for folder in sys.path)
        if self.gpu is not None:
            chosen["CUDA_VISIBLE_DEVICES"] = self.gpu
        if jax := sys.modules.get("jax"):
            chosen["JAX_ENABLE_X64"] = str(int(jax.config.read("jax_enable_x64")))
        return {"XLA_PYTHON_CLIENT_PREALLOCATE": "false", **os.environ, **chosen}


def share_out(workers: int | None, n_jobs: int, *, use_gpus: bool) -> list[Share]:
    """A share for each worker: by default one a GPU, or else one a core as far as the memory goes."""
    cores = sorted(
        os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    )
    gpus = _gpus() if use_gpus else []
    count = min(workers or len(gpus) or max(1, int(min(len(cores), *_limits()))), n_jobs)
    return [
        Share(
            cores[len(cores) * i // count : len(cores) * (i + 1) // count] or [cores[i % len(cores)]],
            gpus[i % len(gpus)] if gpus else None,
        )
        for i in range(count)
    ]


def _limits() -> list[float]:
    """How many workers fit the machine's memory, a container's memory and quota, and a SLURM job's memory."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / _WORKER_BYTES)
    with contextlib.suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) / _WORKER_BYTES)
    with contextlib.suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        limits.append(math.ceil(quota / period))
    with contextlib.suppress(KeyError, ValueError):
        limits.append(int(os.environ["SLURM_MEM_PER_NODE"]) * 2**20 / _WORKER_BYTES or math.inf)
    return limits


def _gpus() -> list[str]:
    if os.environ.get("JAX_PLATFORMS") == "cpu" or importlib.util.find_spec("jax_plugins") is None:
        return []
    if (listed := os.environ.get("CUDA_VISIBLE_DEVICES")) is None:
        query = ["nvidia-smi", "--query-gpu=uuid", "--format=csv,noheader"]
        try:
            listed = subprocess.run(query, capture_output=True, text=True, timeout=30, check=True).stdout
        except (OSError, subprocess.SubprocessError):
            return []
    return [name for name in listed.replace(",", " ").split() if name not in ("-1", "NoDevFiles")]
