"""The released flight code among walkers, flown once in this simulator. A change to the walkers' courses voids it."""

from __future__ import annotations

from pathlib import Path

from casmo_ros.bench.missions import Row
from casmo_ros.files import read_json


def released_walker_flights() -> tuple[str, dict[int, Row]]:
    """The commit that flew them, and by seed as much of each flight's row as the summaries need."""
    stored = read_json(Path(__file__).with_name("released_walkers.json"), 1)
    seeds = range(stored["first_seed"], stored["first_seed"] + stored["flights"])
    rows: dict[int, Row] = {seed: {"contacts": [], "got_through": seed not in stored["stayed"]} for seed in seeds}
    for values in stored["contacts"]:
        contact = dict(zip(stored["contact_fields"], values))
        rows[contact["seed"]]["contacts"].append(contact)
    return stored["commit"], rows
