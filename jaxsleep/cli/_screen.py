"""`jaxsleep screen`."""

import collections
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxsleep.cli._options import Channels, HypnogramFormat, Rate, Scoring, Seed, parse_channels
from jaxsleep.cli._output import progress_bar, show, tell

if TYPE_CHECKING:
    from jaxsleep.cohort import Record, Screening

_REASONS_SHOWN = 8


def screen(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH", help="Recordings, folders or patterns.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the results.")],
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME,...", help="Run these analyses, not all that the channels allow."),
    ] = None,
    channel: Channels = None,
    fs: Rate = None,
    scoring: Scoring = None,
    hypnogram_format: HypnogramFormat = None,
    model: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="An apnea model of `fit`, in place of the shipped one."),
    ] = None,
    seed: Seed = 0,
    workers: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Recordings at a time: by default one a core, up to 4."),
    ] = None,
    backend: Annotated[
        str, typer.Option(metavar="jax|numpy", help="numpy runs the plain, slow reference.")
    ] = "jax",
) -> None:
    """Analyse recordings, and write one table for them all."""
    names = [name for listed in only for name in listed.lower().replace(",", " ").split()] if only else None
    if model and names is not None and "apnea" not in names:
        raise ValueError("--model is for the apnea analysis, which --only leaves out")
    result = screen_with_progress(
        paths,
        out,
        only=names,
        channels=parse_channels(channel),
        fs=fs,
        scoring=scoring or None,
        hypnogram_format=hypnogram_format,
        options={"apnea": {"model": str(model)}} if model else None,
        seed=seed,
        workers=workers,
        backend=backend,
    )
    _tell_skipped(result.skipped)
    counts = collections.Counter(record.status for record in result.records)
    show(f"{counts['ok']} ok, {counts['partial']} partial, {counts['failed']} failed: {out / 'summary.csv'}")
    if all(record.duration_s is None for record in result.records):
        raise ValueError("no recording could be read")
    raise typer.Exit(1 if counts["failed"] else 0)


def _tell_skipped(skipped: list[tuple[Path, str]]) -> None:
    by_reason = collections.defaultdict(list)
    for path, reason in skipped:
        by_reason[reason].append(path)
    for reason, (first, *others) in list(by_reason.items())[:_REASONS_SHOWN]:
        tell(f"skipped {first}{f' and {len(others)} more' if others else ''}: {reason}")
    if len(skipped) > min(len(by_reason), _REASONS_SHOWN):
        tell(f"run.json lists all {len(skipped)} skipped files")


def screen_with_progress(paths: list[Path], out: Path, **options: Any) -> "Screening":
    """`cohort.screen` with a line per recording; on a terminal, a bar and lines for those that fall short."""
    from jaxsleep import cohort

    on_terminal = sys.stderr.isatty()
    with progress_bar("screening") as advance:

        def report(record: "Record", done: int, total: int) -> None:
            advance(done, total)
            if record.status != "ok" or not on_terminal:
                detail = f" ({record.message})" if record.message else ""
                tell(f"[{done}/{total}] {record.id}: {record.status}{detail}")

        return cohort.screen(paths, out, progress=report, **options)
