"""Printing. Results go to standard output; progress and warnings go to standard error."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence


def printable(text: object) -> str:
    """Labels and names come from files, and their control characters must not reach a terminal."""
    return "".join(sign if sign.isprintable() else "?" for sign in str(text))


def show(text: str = "") -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(text).encode(encoding, "replace").decode(encoding), flush=True)


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def show_table(rows: Sequence[Sequence[object]], indent: str = "") -> None:
    """Aligned columns, never cut or wrapped, so that the output can be searched and pasted."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        show((indent + "  ".join(map(str.ljust, row, widths))).rstrip())


@contextlib.contextmanager
def progress_bar(title: str, *, counted: bool = False) -> Iterator[Callable[[int, int], None]]:
    """Gives `advance(done, total)`, which draws a bar with the time left if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    with Progress(
        *Progress.get_default_columns(),
        *([MofNCompleteColumn()] if counted else []),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=False,
        speed_estimate_period=600,  # One night can take longer than the usual half minute.
    ) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
