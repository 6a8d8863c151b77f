"""A team's mission in one process, over a network that may lose, delay and split."""

from __future__ import annotations

import heapq
import itertools
from dataclasses import dataclass
from typing import Callable, NamedTuple

import numpy as np

from casmo_ros.flight.result import Result
from casmo_ros.maps import VoxelMap
from casmo_ros.planning import Planner
from casmo_ros.planning.starts import member_settings, with_starts
from casmo_ros.settings import Settings
from casmo_ros.sim.airframe import STEP_S
from casmo_ros.sim.computer import repeatable
from casmo_ros.sim.direct import DirectFlight
from casmo_ros.sim.ground_truth import GroundTruth
from casmo_ros.sim.scene import true_spots
from casmo_ros.team.peer_state import PeerState
from casmo_ros.wiring.relaying import Relaying
from casmo_ros.wiring.signals import Signal


class Split(NamedTuple):
    from_s: float
    until_s: float
    side: tuple[int, ...]  # these hear each other alone


@dataclass(frozen=True)
class Network:
    loss: float = 0.0
    most_delay_s: float = 0.0
    splits: tuple[Split, ...] = ()

    def is_cut(self, one: int, other: int, time_s: float) -> bool:
        return any(a <= time_s < b and (one in side) != (other in side) for a, b, side in self.splits)


class DirectTeam:
    """Call `fly`, or `step` until `is_over` and then `close`."""

    def __init__(
        self,
        voxel_map: VoxelMap,
        settings: Settings,
        network: Network = Network(),
        planner: Planner | None = None,
    ) -> None:
        self.settings = settings = with_starts(voxel_map, settings)
        self.time_s, self.network = 0.0, network
        ground_truth = GroundTruth(true_spots(voxel_map, settings))
        planner = planner or Planner(voxel_map, repeatable(settings))
        self.flights = [
            DirectFlight(voxel_map, member_settings(settings, name), planner.for_drone(name), ground_truth=ground_truth)
            for name in settings.team.members()
        ]
        self.sent_bytes = [0] * len(self.flights)
        self._relays: dict[int, Relaying] = {}
        for drone, flight in enumerate(self.flights):
            self._connect(drone, flight)
        self._random = np.random.default_rng([settings.sim.seed, 9])
        self._in_transit: list[tuple[float, int, int, PeerState]] = []
        self._serial = itertools.count()

    @property
    def is_over(self) -> bool:
        return all(flight.is_over for flight in self.flights)

    def kill(self, drone: int, executor_only: bool = False) -> None:
        """With its whole computer, nothing is left to speak for it."""
        if not executor_only:
            self._relays.pop(drone, None)
        self.flights[drone].simulation.active_faults.add("executor_killed")

    def fly(self, each_step: Callable[[DirectTeam], None] = lambda _: None) -> list[Result]:
        try:
            while not self.is_over:
                self.step()
                each_step(self)
            return [flight.result() for flight in self.flights]
        finally:
            self.close()

    def step(self) -> None:
        self.time_s += STEP_S
        for flight in self.flights:
            if not (flight.is_over and "executor_killed" in flight.simulation.active_faults):
                flight.step()
        for relay in self._relays.values():
            relay.tick()
        while self._in_transit and self._in_transit[0][0] <= self.time_s:
            _, _, drone, word = heapq.heappop(self._in_transit)
            if drone in self._relays:
                self._relays[drone].inputs()[Signal.BROADCAST](word)

    def close(self) -> None:
        for flight in self.flights:
            flight.close()

    def _connect(self, drone: int, flight: DirectFlight) -> None:
        def send(signal: Signal, word: PeerState) -> None:
            if signal is Signal.BROADCAST:
                self._broadcast(drone, word)
            else:
                flight.bus.send(signal, word)

        relay = self._relays[drone] = Relaying(self.settings, lambda: self.time_s)
        flight.bus.add(relay)
        relay.send = send

    def _broadcast(self, sender: int, word: PeerState) -> None:
        for drone in (drone for drone in range(len(self.flights)) if drone != sender):
            self.sent_bytes[sender] += word.size_bytes
            arrives_s = self.time_s + self._random.uniform(0, self.network.most_delay_s)
            if self._random.random() >= self.network.loss and not self.network.is_cut(sender, drone, self.time_s):
                heapq.heappush(self._in_transit, (arrives_s, next(self._serial), drone, word))
