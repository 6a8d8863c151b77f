"""Several drones in one search. Every drone of a team must have the same values, apart from its name and address."""

from __future__ import annotations

import ipaddress
import itertools
import math
import re
from dataclasses import dataclass

from casmo_ros.errors import SettingsError
from casmo_ros.settings.schema import Section, setting

MOST_DRONES = 8


@dataclass(frozen=True)
class TeamSettings(Section):
    SECTION = "team"

    drones: int = setting(
        1, "How many drones share the search. team.starts or team.names imply it.", "", 1, MOST_DRONES
    )
    starts: tuple[float, ...] = setting(
        (), "x, y, z of each drone's start, in turn. Empty spreads them near mission.start.", "m", -1e7, 1e7, group=3
    )
    names: tuple[str, ...] = setting(
        (), "The drones' namespaces, in turn. Empty is drone1, drone2 and so on.", item=str
    )
    name: str = setting("", "Which of them this drone is. The launch argument `namespace` sets it.")
    separation_m: float = setting(1.5, "The least level distance between two armed drones, walls or not.", "m", 0.5, 10)
    silence_s: float = setting(
        60.0, "Of three or more, a drone that nobody hears is down this long after its last word.", "s", 30, 600
    )
    network: str = setting(
        "", "The team's subnet, such as 192.168.8.0/24, or this computer's address in it. Real drones need it."
    )
    peers: tuple[str, ...] = setting(
        (), "Every drone's address, for a network without multicast. Empty finds them by multicast.", item=str
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_addresses()
        counts = {"team.drones": self.drones * (self.drones > 1), "team.starts": len(self.starts) // 3}
        counts = {name: count for name, count in {**counts, "team.names": len(self.names)}.items() if count}
        if len(set(counts.values())) > 1:
            given = ", and ".join(f"{name} has {count}" for name, count in counts.items())
            raise SettingsError(f"the number of drones is unclear: {given}.")
        if self.size > MOST_DRONES or (self.size == 1 and counts):
            raise SettingsError(f"{next(iter(counts))} is for a team of 2 to {MOST_DRONES} drones, not {self.size}.")
        for name in self.names:
            if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", name) or len(name) > 32:
                raise SettingsError(f"team.names has {name!r}. Use a letter, then up to 31 letters, digits or _.")
            if self.names.count(name) > 1:
                raise SettingsError(f"team.names has {name} twice. Give each drone a name of its own.")
        for (one, here), (other, there) in itertools.combinations(zip(self.members(), self.places()), 2):
            if (apart_m := math.dist(here[:2], there[:2])) < self.separation_m - 1e-9:
                raise SettingsError(
                    f"team.starts has {one} and {other} {apart_m:.2f} m apart, and team.separation_m is "
                    f"{self.separation_m:g}. Move one of them."
                )

    @property
    def size(self) -> int:
        return len(self.starts) // 3 or len(self.names) or self.drones

    def members(self) -> tuple[str, ...]:
        return self.names or tuple(f"drone{number + 1}" for number in range(self.size))

    def places(self) -> list[tuple[float, ...]]:
        return [self.starts[first : first + 3] for first in range(0, len(self.starts), 3)]

    def index(self) -> int:
        """This drone's."""
        if self.name not in self.members():
            given = f"{self.name!r} is not of the team" if self.name else "this drone has no name"
            raise SettingsError(f"{given}. Give it one of these as its namespace: {', '.join(self.members())}.")
        return self.members().index(self.name)

    def _check_addresses(self) -> None:
        try:
            if self.network and not ipaddress.IPv4Network(self.network, strict=False).prefixlen:
                raise ValueError
        except ValueError:
            raise SettingsError(
                f"team.network is {self.network!r}. Write one IPv4 subnet or address, such as 192.168.8.0/24."
            ) from None
        for peer in self.peers:
            try:
                ipaddress.IPv4Address(peer)
            except ValueError:
                raise SettingsError(f"team.peers has {peer!r}. Write IPv4 addresses, such as 192.168.8.11.") from None
