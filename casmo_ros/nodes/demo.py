"""The operator of a simulated mission: starts the search, shows progress, and scores the result."""

from __future__ import annotations

import sys
import time
from pathlib import Path

from casmo_ros.flight.folder import MAP_FILE
from casmo_ros.flight.result import ABORTED
from casmo_ros.flight.signals import State
from casmo_ros.graph.sim_team import GROUND_TRUTH_FILE
from casmo_ros.maps import VoxelMap, load_map
from casmo_ros.nodes.base import CasmoNode, run_node
from casmo_ros.nodes.demo_flight import DemoFlight
from casmo_ros.recording.map_keeper import await_final_map
from casmo_ros.recording.report import write_report
from casmo_ros.recording.team import write_team_folder
from casmo_ros.sim.scene import load_scene, true_map_path
from casmo_ros.sim.scoring import summarise, summarise_team

# In real time.
_START_UP_S = 240.0  # a drone, once its nodes have loaded
_LOADING_S = 1800.0  # compiling takes a minute of a fast core, and a busy or a small computer has none
_TELL_EVERY_S = 20.0


class DemoNode(CasmoNode):
    """Of a whole team, unless team.name makes it one drone's."""

    def __init__(self) -> None:
        super().__init__("demo")
        team = self.settings.team
        self._has_team = team.size > 1 and not team.name
        if self._has_team:
            self._flights = [DemoFlight(self, name, f"{name}/") for name in team.members()]
        else:
            self._flights = [DemoFlight(self, team.name * (team.size > 1))]
        self.create_wall_timer(0.1, self._advance)
        self._began_s = self._loaded_s = self._told_s = time.monotonic()
        self._aborted = self._was_ready = self._has_summed_up = False

    def on_interrupt(self) -> None:
        for flight in self._flights:
            flight.interrupted = True

    def may_exit(self) -> bool:
        return all(flight.is_settled() for flight in self._flights)

    def close(self) -> None:
        for flight in self._flights:
            flight.close()
        if self._has_team:
            self._sum_up_team()
            Path(self.settings.mission.out, GROUND_TRUTH_FILE).unlink(missing_ok=True)

    def _advance(self) -> None:
        self._start_when_ready([flight for flight in self._flights if flight.is_idle])
        ended = [flight for flight in self._flights if flight.is_ready_to_score()]
        for flight in ended:
            self._finish(flight)
        for flight in self._flights if ended else ():
            flight.heard_s = time.monotonic()  # we were not listening meanwhile
        if not (ended and all(flight.is_scored for flight in self._flights)):
            return
        if self._has_team:
            self._sum_up_team()
        if self.settings.sim.stay_up and any(flight.status.state == State.DONE for flight in self._flights):
            start = "casmo start" + " --all" * self._has_team
            print(f"`{start}` begins another mission, and Ctrl-C ends the simulation.", flush=True)
            self._aborted = False
        else:
            self.exit_code = int(self._aborted)

    def _start_when_ready(self, idle: list[DemoFlight]) -> None:
        if self._has_team and not (self._was_ready or any(flight.awaited() for flight in self._flights)):
            self._was_ready = True
            print("The team is ready" + " for `casmo start --all`" * (not self.settings.mission.autostart), flush=True)
        if not (idle and self.settings.mission.autostart):
            return
        now_s = time.monotonic()
        awaited = "; ".join(f"{one.name}: " * bool(one.name) + words for one in idle if (words := one.awaited()))
        if now_s - self._began_s < _LOADING_S and any(one.loading() for one in idle):
            self._loaded_s = now_s
        if now_s - self._loaded_s > _START_UP_S * len(self._flights):
            print(f"casmo: the search could not start: {awaited or 'the executor refuses it'}", file=sys.stderr)
            self.exit_code = 1
        elif awaited and now_s - self._told_s > _TELL_EVERY_S:
            self._told_s = now_s
            print(f"Still waiting: {awaited}", flush=True)
        elif not awaited:
            for flight in idle:
                flight.start()

    def _map_to_draw(self, folder: Path) -> VoxelMap:
        """An exploring drone's paths and targets are in the frame of its own map."""
        if self.settings.mission.explore:
            await_final_map(folder)
            if (folder / MAP_FILE).exists():
                return load_map(folder / MAP_FILE)
        return load_scene(self.settings)[0]

    def _finish(self, flight: DemoFlight) -> None:
        folder = Path(flight.status.directory)
        result = flight.score(self._map_to_draw(folder))
        self._aborted |= result.outcome == ABORTED
        if flight.name:
            if self._has_summed_up or not self._has_team:  # or else it comes with the team's
                write_report(folder)
            print(f"{flight.name}: {result.outcome}; its own results are in {folder}", flush=True)
            return
        print(summarise(result, self.settings.mission.wanted()), flush=True)
        print(f"Open {write_report(folder)}; result.json, plan.json, flight.png and bag/ are beside it.", flush=True)
        if self.settings.mission.explore and (folder / MAP_FILE).exists():
            world = f" --set sim.world={true_map_path(self.settings)}" * bool(true_map_path(self.settings))
            print(f"To go on from its map, run the same with: --map {folder / MAP_FILE}{world}", flush=True)

    def _sum_up_team(self) -> None:
        """Once: later missions have a folder for each drone alone."""
        folder, drones = Path(self.settings.mission.out), self.settings.team.members()
        if any(flight.is_scored for flight in self._flights) and not self._has_summed_up:
            self._has_summed_up = True
            print(summarise_team(write_team_folder(folder, drones), self.settings.mission.wanted()), flush=True)
            print(f"Open {folder / 'report.html'}; result.json and plan.json are beside it.", flush=True)


if __name__ == "__main__":
    run_node(DemoNode)
