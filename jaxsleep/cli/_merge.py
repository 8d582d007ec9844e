"""`jaxsleep merge`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxsleep.cli._screen import show_counts


def merge(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR", help="Result folders of `screen`.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the whole; it may be one of them.")],
) -> None:
    """Put the shards of a cohort together in one result folder."""
    from jaxsleep import cohort

    raise typer.Exit(show_counts(cohort.merge(folders, out), out))
