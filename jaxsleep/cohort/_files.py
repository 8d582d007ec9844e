"""Files that appear whole or not at all, and locks that end with the process that holds them."""

import contextlib
import json
import os
import re
import sys
import uuid
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

DRAFT = re.compile(r"\..+\.[0-9a-f]{32}\.jaxsleep-draft")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a draft to write, which then takes the place of `path`."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.jaxsleep-draft")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    with replacing(path) as draft:
        draft.write_bytes(json.dumps(content, indent=2, default=str).encode() + b"\n")


def remove_drafts(folder: Path) -> None:
    """Those of a process that was killed. The caller holds the lock under which they are written."""
    for file in folder.glob(".*.jaxsleep-draft"):
        if DRAFT.fullmatch(file.name):
            file.unlink(missing_ok=True)


@contextlib.contextmanager
def locked(path: Path, *, shared: bool = False, waiting: str = "") -> Iterator[None]:
    """Hold a lock on a file or folder, with the warning `waiting` if that means waiting.

    Where the system has no such locks, we go on without.
    """
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR | os.O_CREAT, 0o666)
    kind = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
    try:
        with contextlib.suppress(OSError):
            try:
                fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
            except BlockingIOError:
                if waiting:
                    warnings.warn(waiting, stacklevel=3)
                fcntl.flock(descriptor, kind)
        yield
    finally:
        os.close(descriptor)
