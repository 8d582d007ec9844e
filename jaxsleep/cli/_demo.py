"""`jaxsleep demo`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxsleep.cli._options import Seed
from jaxsleep.cli._output import show, show_table, tell
from jaxsleep.cli._report import NoReport, end_with_report
from jaxsleep.cli._screen import screen_with_progress


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the nights and their results.")] = Path(
        "jaxsleep-demo"
    ),
    seed: Seed = 0,
    no_report: NoReport = False,
) -> None:
    """Simulate a few nights, screen them, and show what was found.

    The nights are written as ordinary files, and each finding stands beside what was planted.
    """
    from jaxsleep import simulate

    tell(f"simulating nights in {out / 'simulated'}")
    planted = {night.write(out / "simulated"): night.planted for night in simulate.demo_nights(seed)}
    result = screen_with_progress(list(planted), out, seed=seed)
    records = {record.path: record for record in result.records}
    report = end_with_report(out, wanted=not no_report)

    rows = [("night", "what", "planted", "found", "column")]
    for path, truths in planted.items():
        record = records[path.absolute()]
        for truth in truths:
            found = _round(record.values.get(truth.column))
            rows.append((record.id, truth.meaning, _round(truth.value), found, truth.column))
    show_table(rows)
    show()
    show(f"Results are in {out / 'summary.csv'}, and each night's tables in {out / 'records'}.")
    if report:
        show(f"To see the nights, open {report} in a browser.")
    show("For your own recordings: jaxsleep screen FOLDER --out DIR")
    raise typer.Exit(0 if all(record.status == "ok" for record in records.values()) else 1)


def _round(value: float | None) -> str:
    return "-" if value is None else f"{value:.3g}" if abs(value) < 1000 else f"{value:.0f}"
