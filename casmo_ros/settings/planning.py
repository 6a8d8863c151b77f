"""The planner and its lattice."""

from __future__ import annotations

from dataclasses import dataclass

from casmo_ros.errors import SettingsError
from casmo_ros.settings.schema import Section, setting


@dataclass(frozen=True)
class PlannerSettings(Section):
    SECTION = "planner"

    name: str = setting("casmo", "The planner.", choices=("casmo", "casmo-plus", "gcb-tsp"))
    prior: str = setting("resting", "Where targets are expected.", choices=("resting", "uniform"))
    regions: tuple[float, ...] = setting(
        (), "Boxes where targets are more or less likely, each as low x, y, z, high x, y, z, and a factor.", group=7
    )
    spacing_m: float = setting(1.5, "Between the lattice's positions.", "m", 0.05, 100)
    heights_m: tuple[float, ...] = setting(
        (), "The lattice's heights over the floor. Empty spreads them from the floor to the ceiling.", "m", -100, 100
    )
    headings: int = setting(6, "Headings at each position of the lattice.", "", 1, 72)
    subgoals: str = setting("", "A CSV file of x, y, z and perhaps yaw or yaw_deg, in place of the lattice.")
    compute_s: float = setting(
        0.0, "Charged for each subgoal on top of its hover, for a detector that needs longer than that.", "s", 0, 60
    )
    cost_model: str = setting(
        "factorised",
        "casmo's tree cost. learned fits its Fourier form as the paper does, and suits small trees only.",
        choices=("factorised", "learned"),
    )
    seed: int = setting(0, "Seeds casmo-plus and the learned cost.", "", 0, 2**31 - 1)
    effort: float = setting(1.0, "Scales the number of moves that casmo-plus tries.", "", 0.01, 1000)
    time_limit_s: float = setting(
        120.0, "casmo-plus stops improving after this long. A plan cut short is not repeatable.", "s", 0, 1e5
    )
    refine: bool = setting(True, "Let casmo-plus leave the lattice. It never leaves a list of planner.subgoals.")
    settle_s: float = setting(0.0, "What casmo-plus holds against a change of place, beyond its time.", "s", 0, 60)
    ideal_vehicle: bool = setting(
        False, "Price a leg as the longer of its move and its turn, as the paper does. Real flights take longer."
    )
    miss_probability: float = setting(
        0.3, "In replanning, the share of targets that can be detected from one side only.", "", 0, 0.95
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for region in self.weighted_regions():
            if any(low >= high for low, high in zip(region[:3], region[3:6])) or not 0 <= region[6] <= 1e6:
                raise SettingsError(
                    f"planner.regions has {region}. Give low x, y, z, then high x, y, z, then a factor of 0 to 1e6."
                )

    def weighted_regions(self) -> list[tuple[float, ...]]:
        return [self.regions[first : first + 7] for first in range(0, len(self.regions), 7)]
