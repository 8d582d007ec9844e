"""`jaxsleep info`."""

import collections
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxsleep.cli._options import Channels, HypnogramFormat, Rate, Scoring, parse_channels
from jaxsleep.cli._output import show, show_table

if TYPE_CHECKING:
    from jaxsleep.io import Recording, Spans

_LABELS_SHOWN = 8


def info(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording.")],
    channel: Channels = None,
    fs: Rate = None,
    scoring: Scoring = None,
    hypnogram_format: HypnogramFormat = None,
) -> None:
    """Show what a file holds and which analyses would run.

    Whatever had to be assumed in reading it is listed too.
    """
    from jaxsleep import io

    recording = io.read(
        file, fs, channels=parse_channels(channel), scoring=scoring or None, hypnogram_format=hypnogram_format
    )
    minutes, seconds = divmod(round(recording.duration_s), 60)
    facts = [
        ("recording", recording.id),
        ("duration", f"{minutes // 60}:{minutes % 60:02}:{seconds:02} ({recording.duration_s:.10g} s)"),
        ("start", recording.start or "unknown"),
        ("beats", "none" if recording.beats is None else len(recording.beats)),
        ("hypnogram", _count_labels(recording.stages)),
        ("events", _count_labels(recording.scored_events)),
        ("channels", len(recording.channels) or "none"),
    ]
    show_table(facts)
    if recording.channels:
        rows = [
            (each.label, each.role or "-", f"{each.fs:.7g} Hz", each.unit or "-", each.n_samples)
            for each in recording.channels.values()
        ]
        show_table([("label", "role", "rate", "unit", "samples"), *rows], indent="  ")
    show("analyses")
    show_table(_plan(recording), indent="  ")
    if recording.notes:
        show("notes")
        show_table([[note] for note in recording.notes], indent="  ")


def _count_labels(scoring: "Spans | None") -> str:
    if scoring is None:
        return "none"
    counts = collections.Counter(scoring.label.tolist()).most_common()
    shown = ", ".join(f"{label} ({count})" for label, count in counts[:_LABELS_SHOWN])
    return shown + (f" and {len(counts) - _LABELS_SHOWN} more labels" if len(counts) > _LABELS_SHOWN else "")


def _plan(recording: "Recording") -> list[tuple[str, str]]:
    from jaxsleep.analyses import ANALYSES

    return [
        (
            f"{analysis.name} ({part.name})",
            "would run" if part.applies_to(recording) else f"needs {' or '.join(part.needs)}",
        )
        for analysis in ANALYSES.values()
        for part in analysis.parts
    ]
