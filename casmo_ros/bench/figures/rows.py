"""The scoreboard's rows: what each flies, on which seeds, and what is made of it."""

from __future__ import annotations

from functools import partial
from typing import Callable, NamedTuple, Sequence

from casmo_ros.bench.figures import measures
from casmo_ros.bench.figures.flights import Faulty, Flight, Hazards, LossyTeam, MonitorTiming, Search, Setup
from casmo_ros.bench.figures.measures import Measure, Table
from casmo_ros.bench.missions import Row

FIRST_SEED = 100_000  # far from those used in tuning


class Figure(NamedTuple):
    name: str  # for --only
    title: str
    method: str  # Markdown
    flight: Flight
    flights: int
    measure: Callable[[Sequence[Row]], list[Measure]]
    tables: Callable[[Sequence[Row]], list[Table]] = lambda _: []
    first_seed: int = FIRST_SEED

    @property
    def seeds(self) -> range:
        return range(self.first_seed, self.first_seed + self.flights)


_SHORT = {"mission.budget_s": 30, "planner.effort": 0.1}
_FAULTY = (Setup(("rough",), _SHORT), Setup(("rough", "fast"), _SHORT))
_FLATS = Setup(("rough", "fast"), {"sim.scene": "flat", "mission.budget_s": 150})
_EXPLORING = _FLATS._replace(values={**_FLATS.values, "mission.explore": True})
_TEAM = Setup((), {"mission.budget_s": 60})
_COURSES = "[The cases](benchmarks.md#hazards) are taken in turn, under the default and `fast`, with a map and without."

FIGURES = (
    Figure(
        "things",
        "Things",
        f"`casmo bench hazards --kind things`: short flights at an unmapped thing, lit or dark. {_COURSES}",
        Hazards("things"),
        1000,
        measures.things,
        measures.hazard_tables,
        first_seed=FIRST_SEED + 1000,  # an earlier one is a regression test
    ),
    Figure(
        "people",
        "Still people",
        f"`casmo bench hazards --kind people`: short flights at someone whom the detector does not know. {_COURSES} "
        "A gap is from the drone's body to theirs.",
        Hazards("people"),
        1000,
        measures.people,
        measures.hazard_tables,
    ),
    Figure(
        "walkers",
        "Two walkers",
        "`casmo bench hazards --kind walkers`: a take-off and 30 s among two people who walk about. A third of them "
        f"never look up, and walk into a drone that hovers. {_COURSES} Speeds are the drone's. The released flight "
        "code was flown in the same simulator.",
        Hazards("walkers"),
        500,
        measures.walkers,
        measures.walker_tables,
    ),
    Figure(
        "faults",
        "Faults",
        f"`casmo bench missions --faults {_FAULTY[0].options()}`, and every other round of the faults with "
        "`--config fast` too. Every third mission is given a second fault. A fault that waits for its moment, such as "
        "someone stepping onto the take-off spot, does not always come in so short a mission.",
        Faulty(_FAULTY),
        1000,
        measures.faults,
    ),
    Figure(
        "flats",
        "Rough flats",
        f"`casmo bench missions --direct {_FLATS.options()}`: a person and a ball, at times behind a shut door. The "
        "aim is the 128 of 200 that the released code found on these seeds.",
        Search(_FLATS),
        100,
        partial(measures.search, found_share=0.64),
        first_seed=300,
    ),
    Figure(
        "fast",
        "`fast` with YOLOv5n",
        "`casmo bench missions --yolo --config fast`: a person and a ball in the built-in room, with the network on "
        "every frame. Here the drone lands where it has found both. The released code took 20 s on these seeds.",
        Search(Setup(("fast",), {}), with_yolo=True, goes_home=False),
        30,
        partial(measures.search, detection_s=25.0),
        first_seed=1000,
    ),
    Figure(
        "default",
        "The defaults",
        "`casmo bench missions --direct`: `casmo` in the built-in room. Here the drone lands once it has found all.",
        Search(Setup((), {}), goes_home=False),
        10,
        measures.search,
    ),
    Figure(
        "exploring",
        "Flats without a map",
        f"`casmo bench missions --direct {_EXPLORING.options()}`.",
        Search(_EXPLORING),
        10,
        measures.search,
    ),
    Figure(
        "team",
        "A team of two",
        f"`casmo bench team --part lossy --drones 2 --scene room {_TEAM.options()}`: the network loses, delays and "
        "splits, and one drone is killed in flight.",
        LossyTeam(_TEAM, 2),
        20,
        measures.team,
    ),
    Figure(
        "monitor",
        "The monitor's CPU time",
        "`casmo bench figures --only monitor`: five passes at 1 m/s down a furnished hall, with a person and a walker, "
        "on one core. A tick is the monitor's verdict. A scan is 24,000 rays at 15 Hz, taken into the local world and "
        "labelled at every third. These are CPU times, so they do not repeat exactly. Nav2's collision monitor is "
        "reported at 4 to 21 ms for as many points.",
        MonitorTiming(5),
        1,
        measures.monitor,
    ),
)
