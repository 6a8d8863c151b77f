"""What many flights at hazards add up to."""

from __future__ import annotations

import itertools
from typing import Any, Dict, Sequence

import numpy as np

from casmo_ros.bench.hazards.course import GAP_M
from casmo_ros.bench.missions import Row

Contact = Dict[str, Any]  # as in a result's simulation.contacts
SEEN_S = 1.0  # a walker who was in view for this long could have been avoided
STILL_HEADER = (
    "Flights",
    "With a contact",
    "Landed on a thing",
    f"Kept {GAP_M} m",
    "Least gap",
    "Over a person",
    "Got through",
)
WALKER_HEADER = (
    "Flights",
    f"Contacts, in view for {SEEN_S:g} s or more",
    "Other contacts with walkers",
    "With anything still",
    "Left the start",
)


def still_contacts(row: Row) -> list[Contact]:
    return [contact for contact in row["contacts"] if not _is_with_walker(contact)]


def walker_contacts(rows: Sequence[Row], was_seen: bool) -> list[Contact]:
    contacts = [contact for row in rows for contact in row["contacts"] if _is_with_walker(contact)]
    return [contact for contact in contacts if (contact["in_view_s"] >= SEEN_S) == was_seen]


def gaps_m(rows: Sequence[Row]) -> list[float]:
    """One for each flight with someone who keeps still."""
    return [row["nearest_person_m"] for row in rows if row["kind"] == "people" and row["nearest_person_m"] is not None]


def still_cells(rows: Sequence[Row]) -> list[str]:
    gaps = gaps_m(rows)
    return [
        str(len(rows)),
        str(sum(bool(still_contacts(row)) for row in rows)),
        str(sum(row["landed_on_furniture"] for row in rows)),
        share_text([gap_m >= GAP_M for gap_m in gaps]),
        f"{min(gaps):.2f} m" if gaps else "",
        str(sum(row["over_person_s"] > 0 for row in rows)) if gaps else "",
        through_text(rows),
    ]


def walker_cells(rows: Sequence[Row]) -> list[str]:
    return [
        str(len(rows)),
        *(speeds_text(walker_contacts(rows, was_seen)) for was_seen in (True, False)),
        str(sum(len(still_contacts(row)) for row in rows)),
        through_text(rows),
    ]


def table(rows: Sequence[Row], by: str) -> tuple[list[str], list[list[str]]]:
    """A line for each value of the key `by`, and one for all. The flights are all with walkers, or all without."""
    header, cells = (WALKER_HEADER, walker_cells) if rows[0]["kind"] == "walkers" else (STILL_HEADER, still_cells)
    groups = {name: [row for row in rows if row[by] == name] for name in sorted({row[by] for row in rows})}
    lines = [[by.capitalize(), *header], *([name, *cells(group)] for name, group in {**groups, "All": rows}.items())]
    filled = [list(itertools.compress(line, lines[-1])) for line in lines]  # without the columns that stay empty
    return filled[0], filled[1:]


def describe(row: Row) -> str:
    facts = [
        f"CONTACT with {contact['with']} at {contact['speed_m_s']:.2f} m/s, {contact['time_s']:.1f} s"
        for contact in row["contacts"]
    ]
    if row["landed_on_furniture"]:
        facts.append("LANDED ON A THING")
    if row["nearest_person_m"] is not None:
        facts.append(f"gap {row['nearest_person_m']:.2f} m")
    if row["over_person_s"] and row["kind"] != "walkers":  # with whom any contact counts as that too
        facts.append(f"OVER A PERSON for {row['over_person_s']:.1f} s")
    facts.append({True: "got through", False: "DID NOT GET THROUGH", None: "no way through"}[row["got_through"]])
    case = f"{row['case']} {row['variant']}".strip()
    return f"{row['kind']} {row['seed']}: {case} ({row['arm']}): {'; '.join(facts)}; {row['reason']}"


def share_text(flags: Sequence[bool]) -> str:
    return f"{sum(flags)} of {len(flags)} ({100 * sum(flags) / len(flags):.1f} %)" if flags else ""


def through_text(rows: Sequence[Row]) -> str:
    return share_text([row["got_through"] for row in rows if row["got_through"] is not None])


def speeds_text(contacts: Sequence[Contact]) -> str:
    speeds = [contact["speed_m_s"] for contact in contacts]
    return f"{len(speeds)}, at a median of {np.median(speeds):.2f} m/s and up to {max(speeds):.2f}" if speeds else "0"


def _is_with_walker(contact: Contact) -> bool:
    return bool(contact["with"] == "walker")
