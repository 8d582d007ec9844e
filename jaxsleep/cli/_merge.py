"""`jaxsleep merge`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxsleep.cli._report import NoReport, end_with_report
from jaxsleep.cli._screen import show_counts


def merge(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR", help="Result folders of `screen`.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the whole; it may be one of them.")],
    no_report: NoReport = False,
) -> None:
    """Put the shards of a cohort together in one result folder."""
    from jaxsleep import cohort

    result = cohort.merge(folders, out)
    end_with_report(out, wanted=not no_report)
    raise typer.Exit(show_counts(result, out))
