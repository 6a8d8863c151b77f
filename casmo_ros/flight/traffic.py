"""A mission among other drones: what it tells them, and whether the space just ahead is its own."""

from __future__ import annotations

import math
from typing import Sequence

import numpy as np

from casmo_ros.flight.follower import Follower
from casmo_ros.flight.log import MissionLog
from casmo_ros.flight.signals import Fault, Observation, Spotted, State
from casmo_ros.flight.timer import Timer
from casmo_ros.geometry import Pose
from casmo_ros.planning.motion import STEP_S
from casmo_ros.planning.plan import Waypoint
from casmo_ros.planning.trajectory import Trajectory
from casmo_ros.settings import Settings
from casmo_ros.stopping import COAST_S
from casmo_ros.team.member import Intent, Member
from casmo_ros.team.peer_state import Find
from casmo_ros.team.reservation_grid import STRAY_M

TEAM_LOST = "team_lost"
LANDING_S = 15.0  # to stop, and to come down from under a ceiling
_MARK_M, _MOST_MARKS = 0.3, 100
_NEEDED_S, _NEEDED_M = 8.0, 5.0  # the least that a way shows, and how much more of it is asked for at once
_OVERTIME_S = 180.0
_MOVED_ON_M = 0.3


class Traffic:
    def __init__(self, settings: Settings, member: Member, log: MissionLog, follower: Follower, start: Pose) -> None:
        self.member, self.waiting = member, Timer()
        self.searched: list[Sequence[float]] = []
        self.views: Sequence[Waypoint] = ()  # still to take
        self.is_searching = True
        self.is_committed = False  # to come down where it is
        self.siding: Waypoint | None = None  # where it waits for another to pass
        self.trouble = 0  # on the way to one view
        self.ticket_s = math.inf
        self.borrowed_s = math.inf  # the ticket of a drone for which we make way, so that others make way for us
        self._settings, self._log, self._follower = settings, log, follower
        self._take_off = np.array([follower.setpoint[:2], start[:2]])
        self._marked: tuple[Trajectory, np.ndarray, np.ndarray] | None = None
        self._stopped_at = follower.setpoint.position
        self._held_up_s = -math.inf

    @property
    def rank_s(self) -> float:
        return min(self.ticket_s, self.borrowed_s)

    def column_problem(self, seen: Observation) -> str:
        """Why the air above the drone is not its own."""
        member, now_s = self.member, seen.now_s
        self.ticket_s = min(self.ticket_s, now_s)
        has_time = member.roster.deadline_s - now_s > 2 * self._settings.team.silence_s / 3
        if has_time and member.holds(self._take_off, now_s, self._settings.localiser.start_within_m):
            self.waiting.stop()
            return ""
        self.note_held_up(now_s)
        return "waiting for the team to leave it room to take off"

    def is_clear(self, now_s: float, trajectory: Trajectory | None = None) -> bool:
        """Whether the drone could fly on for a moment, and still stop in its own space."""
        stretch = self._stretch(trajectory)
        if not self.member.holds(stretch, now_s):
            return False
        # A pilot or a gust may have taken another out of its own.
        for peer, word in self.member.active():
            from_m, to_m = math.dist(stretch[0][:2], word.position[:2]), math.dist(stretch[-1][:2], word.position[:2])
            is_near = to_m < min(self._settings.team.separation_m + STRAY_M, from_m - 1e-3)
            if is_near and word.is_armed and self.member.roster.is_heard(peer, now_s):
                return False
        if math.dist(stretch[0], self._stopped_at) > _MOVED_ON_M:
            self.waiting.stop()
        return True

    def note_held_up(self, now_s: float) -> None:
        self._held_up_s, self._stopped_at = now_s, self._follower.setpoint.position
        self.waiting.start(now_s)

    def pass_view(self, view: Waypoint, now_s: float) -> None:
        """Its turn is over. Views in passing are too many for that, while another drone is in the way."""
        if view == self.siding:
            return
        self.trouble = 0
        others = [word.position[:2] for _, word in self.member.active() if word.is_armed]
        apart_m = np.linalg.norm(self._way()[0][:, None] - np.reshape(others, (-1, 2)), axis=2)
        if view.hover_s or not (apart_m < 2 * self.member.floor.radius_m).any():
            self.ticket_s = now_s

    def left_s(self, now_s: float) -> float:
        """Until it must begin to land, because the others will take it to be down."""
        return self.member.roster.deadline_s - LANDING_S - now_s

    def is_cut_off(self, now_s: float) -> bool:
        return self.member.roster.deadline_s - now_s < 2 * self._settings.team.silence_s / 3

    def emergency(self, now_s: float) -> Fault | None:
        return Fault(TEAM_LOST, "no other drone has answered for too long") if self.left_s(now_s) <= 0 else None

    def take_news(self) -> bool:
        """Into the log. True if a drone has left work undone."""
        log, member = self._log, self.member
        log.see_team(tuple(Spotted(*find) for find in member.others_targets(_finds(log.targets), _finds(log.barred))))
        news, member.news = member.news * bool(log.missing()), []
        for code, detail in news:
            log.note(code, detail)
        return bool(news)

    def rejected_by_others(self) -> list[int]:
        return [find.id for find in self.member.rejected_by_others(_finds(self._log.targets))]

    def intent(self, seen: Observation, state: State, is_active: bool, is_armed: bool, budget_s: float) -> Intent:
        log, now_s = self._log, seen.now_s
        position = seen.pose.position if np.isfinite(seen.pose).all() else self._follower.setpoint.position
        intent = Intent(state.value, position, is_active, is_armed)
        intent.searched, intent.targets, intent.rejected = self.searched, _finds(log.targets), _finds(log.barred)
        intent.latest_s, intent.ticket_s = now_s + budget_s - log.elapsed_s + _OVERTIME_S, self.rank_s
        intent.waited_s = self.waiting.elapsed_s(now_s) * (now_s - self._held_up_s < 1)
        intent.is_searching = self.is_searching and state not in (State.LANDING, State.RELEASED, State.DONE)
        intent.intended = np.reshape([view.pose for view in self.views if intent.is_searching], (-1, 4))
        if state in (State.PREFLIGHT, State.ARMING, State.TAKING_OFF):
            intent.body = intent.way = self._take_off
            intent.needed, intent.more_m = len(self._take_off), self._settings.localiser.start_within_m
        elif self.is_committed or state in (State.RELEASED, State.DONE):
            intent.body, intent.more_m = self._body(position), STRAY_M
            intent.way, intent.needed, intent.ticket_s = position[None], 0, -math.inf
        elif state is not State.PLANNING:
            intent.body, (intent.way, intent.needed) = self._body(position), self._way()
        return intent

    def _body(self, position: np.ndarray) -> np.ndarray:
        """What it cannot give up. A drone whose clock stands needs no room to stop."""
        scaling = self._follower.scaling
        return np.vstack([position, self._stretch()[: None if scaling.rate or scaling.coming_rate else 1]])

    def _stretch(self, trajectory: Trajectory | None = None) -> np.ndarray:
        follower = self._follower
        until_s = min(follower.clock_s + COAST_S, follower.halt_s)
        points = (trajectory or follower.trajectory).positions_between(follower.clock_s, until_s - STEP_S)
        return np.vstack([follower.setpoint.position, points[::-3][::-1]])

    def _way(self) -> tuple[np.ndarray, int]:
        """To the next view, or else to the end; and how many of its points are needed now."""
        follower, trajectory = self._follower, self._follower.trajectory
        if self._marked is None or self._marked[0] is not trajectory:
            places = trajectory.poses[:, :2]
            along_m = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1)))
            samples = np.flatnonzero(np.diff(along_m // _MARK_M, prepend=0))
            self._marked = trajectory, places[samples], trajectory.begins_s + STEP_S * samples
            self.member.wish_for(np.vstack([places[samples[::2]], places[-1]]))
        _, marks, times_s = self._marked
        views_s = zip(trajectory.waypoints, trajectory.arrivals_s, trajectory.departures_s)
        until_s = next((at_s for view, at_s, left_s in views_s if view.is_view and left_s > follower.clock_s), math.inf)
        if self.borrowed_s == math.inf:
            until_s = max(until_s, follower.clock_s + _NEEDED_S)
        ahead = (times_s > follower.clock_s) & (times_s < until_s)
        end = trajectory.pose_at(min(until_s, trajectory.ends_s))
        way = np.vstack([follower.setpoint[:2], marks[ahead], end[:2]])[:_MOST_MARKS]
        soon = np.count_nonzero(times_s[ahead] < follower.clock_s + _NEEDED_S)
        return way, min(len(way), 2 + max(int(soon), round(_NEEDED_M / _MARK_M)))


def _finds(things: Sequence[Spotted]) -> tuple[Find, ...]:
    return tuple(Find(*thing) for thing in things)
