"""docs/results.md, from whatever has been flown."""

from __future__ import annotations

import textwrap
from typing import Sequence

from casmo_ros.bench.figures.journal import Entry, Journal
from casmo_ros.bench.figures.measures import Measure
from casmo_ros.bench.figures.rows import Figure

_WIDTH = 140
_METHOD = (
    "Every flight is simulated [in one process](simulator.md#flights-in-one-process), where plans and path searches "
    "take a modelled time, so a seed repeats exactly. Settings are the defaults but for those named, and the detector "
    "is the stand-in unless YOLOv5n is named. A target that is missed counts as the whole budget. Intervals are 95 %."
)


def page(figures: Sequence[Figure], journal: Journal) -> str:
    entries = {figure.name: journal.entries(figure) for figure in figures}
    lines = [line for figure in figures for line in _scores(figure, entries[figure.name])]
    blocks = [
        "# Results",
        _filled(_origin(figures, [entry for its in entries.values() for entry in its], journal.digest)),
        _filled(_METHOD),
        _table(["Row", "Flown", "Figure", "Measured", "Aim", "Met"], lines),
    ]
    for figure in figures:
        blocks += _section(figure, entries[figure.name])
    return "\n\n".join(blocks) + "\n"


def _origin(figures: Sequence[Figure], entries: Sequence[Entry], digest: str) -> str:
    written = "`make figures` flies [the scoreboard](benchmarks.md#the-scoreboard) and writes this page."
    flown = f"{len(entries):,} of {sum(figure.flights for figure in figures):,} flights are flown"
    if not entries:
        return f"{written} {flown}."
    commits = ", ".join(dict.fromkeys(entry.commit for entry in entries))
    processors = " and ".join(dict.fromkeys(entry.processor for entry in entries))
    uncommitted = " A plus marks changes that were not yet committed." if "+" in commits else ""
    minutes = sum(entry.cpu_s for entry in entries) / 60
    return (
        f"{written} {flown}, at commit {commits} (code digest `{digest}`), in {minutes:.0f} CPU minutes on "
        f"{processors}.{uncommitted}"
    )


def _scores(figure: Figure, entries: Sequence[Entry]) -> list[list[str]]:
    rows, errors = [entry.row for entry in entries if not entry.error], [entry for entry in entries if entry.error]
    measures = figure.measure(rows) if rows else []
    if errors:
        text = f"{len(errors)}, from seed {errors[0].seed}"
        measures.append(Measure("Flights that raised an error, and are in no other figure", text, "0", False))
    so_far = " so far" if len(entries) < figure.flights else ""
    verdicts = {None: "", True: f"yes{so_far}", False: f"**no**{so_far}"}
    cells = [[one.what, one.measured, one.aim, verdicts[one.is_met]] for one in measures] or [[""] * 4]
    first = [figure.title, f"{len(entries):,} of {figure.flights:,}"]
    return [[*(["", ""] if index else first), *line] for index, line in enumerate(cells)]


def _section(figure: Figure, entries: Sequence[Entry]) -> list[str]:
    seeds = figure.seeds
    facts = f"Row `{figure.name}`, seeds {seeds[0]} to {seeds[-1]}: {len(entries):,} of {len(seeds):,} flown"
    if entries:
        facts += f", at {sum(entry.cpu_s for entry in entries) / len(entries):.1f} CPU s each"
    rows = [entry.row for entry in entries if not entry.error]
    tables = figure.tables(rows) if rows else []
    return [f"## {figure.title}", _filled(figure.method), f"{facts}.", *(_table(*table) for table in tables)]


def _table(header: Sequence[str], lines: Sequence[Sequence[str]]) -> str:
    return "\n".join("| " + " | ".join(line) + " |" for line in (header, ["---"] * len(header), *lines))


def _filled(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_long_words=False, break_on_hyphens=False)
