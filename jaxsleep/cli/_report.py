"""`jaxsleep report`, and the report that other commands end with."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxsleep.cli._output import progress_bar, show, tell

NoReport = Annotated[bool, typer.Option("--no-report", help="Write no report.html.")]


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder of `screen`.")],
    night: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Draw this night, as a large cohort's are not; repeatable."),
    ] = None,
) -> None:
    """Rebuild report.html from a result folder's tables."""
    show(str(_write(folder, nights=night or None, redraw=True)))


def end_with_report(out: Path, *, wanted: bool) -> Path | None:
    """The results are saved by now, so a report that fails is only a warning."""
    from jaxsleep.analyses import explain

    if not wanted:
        if (out / "report.html").exists():
            tell(f"{out / 'report.html'} is from an earlier run; `jaxsleep report {out}` rebuilds it")
        return None
    try:
        file = _write(out)
    except Exception as error:
        if os.environ.get("JAXSLEEP_DEBUG"):
            raise
        tell(f"warning: the results are saved, but there is no new report: {explain(error)}")
        return None
    tell(f"the report is {file}")
    return file


def _write(folder: Path, **options: Any) -> Path:
    from jaxsleep.report import write

    with progress_bar("drawing", counted=True) as advance:
        return write(folder, progress=advance, **options)
