"""When a drone that another holds up is to wait, go round, back out of the way, or give up."""

from __future__ import annotations

import copy
import math
from concurrent.futures import Future

import numpy as np

from casmo_ros.flight.follower import Follower
from casmo_ros.flight.log import MissionLog
from casmo_ros.flight.moves import Case, Kind, Move, choose_move
from casmo_ros.flight.route import Route
from casmo_ros.flight.traffic import TEAM_LOST, Traffic
from casmo_ros.flight.ways import Ways, at_once
from casmo_ros.planning.plan import Waypoint
from casmo_ros.settings import Settings
from casmo_ros.team.peer_state import PeerState
from casmo_ros.team.roster import Peer

NO_ROOM = "no_room"
_FIRST_S, _AGAIN_S = 3.0, 4.0  # between searches for a way. A grant takes a word there and back.
_ASKED_TO_MOVE_S = 6.0  # how long an older drone waits before one that is at work makes way
_CORNERED_S = 8.0  # the older drone may yet find a way round
_SKIP_S, _SILENCE_SKIP_S, _BEYOND_SILENCE_S = 40.0, 10.0, 20.0
_FREE_DETOUR_M = 2.0  # beyond this, a way round may cost as much as has been lost by waiting
_MOST_TROUBLE, _CORNERED_TROUBLE = 8, 4  # on the way to one view. Each making way counts 1.
_MEAN_SPEED_SHARE = 0.7
_JUST_OLDER_S = 1e-3


class GivingWay:
    def __init__(self, settings: Settings, traffic: Traffic, ways: Ways, route: Route, log: MissionLog) -> None:
        self.detail, self.reason = "", NO_ROOM
        self._settings, self._traffic, self._member = settings, traffic, traffic.member
        self._ways, self._route, self._log = ways, route, log
        self._siding: Waypoint | None = None
        self._is_landing = False  # away from home
        self._sought_s, self._for_s, self._trouble = -math.inf, math.inf, 0

    def holds_up(self, follower: Follower, now_s: float, is_hovering: bool) -> bool:
        traffic, here = self._traffic, follower.setpoint.position
        if self._siding is not None and self._siding not in self._route.waypoints:
            self._siding, traffic.borrowed_s = None, math.inf
        is_free = is_hovering or self._siding is not None
        is_in_the_way = not is_free and self._kept_waiting(here, now_s, _ASKED_TO_MOVE_S)
        is_too_far = traffic.is_cut_off(now_s) and follower.left_s > traffic.left_s(now_s) and not self._is_landing
        if traffic.is_clear(now_s) and not is_in_the_way and not is_too_far:
            return False
        silent = ", ".join(peer.name for peer in self._member.roster.silent(now_s))
        self.detail = f"no answer from {silent}" if silent else "giving way to another drone"
        self.reason = TEAM_LOST if silent else NO_ROOM
        traffic.note_held_up(now_s)
        return True

    def awaits_news(self, now_s: float) -> bool:
        """Whether a silent drone's share may soon be left to us."""
        within_s = self._settings.team.silence_s + _BEYOND_SILENCE_S / 2
        return any(now_s - peer.echo.time_s < within_s for peer in self._member.roster.silent(now_s))

    def is_due(self, now_s: float) -> bool:
        return self._traffic.waiting.elapsed_s(now_s) > _FIRST_S and now_s - self._sought_s > _AGAIN_S

    def pass_view(self, view: Waypoint, now_s: float) -> None:
        if view != self._siding:
            self._trouble = 0
            self._traffic.pass_view(view, now_s)

    def seek(self, here: np.ndarray, now_s: float, is_returning: bool, wide: bool, blind: bool) -> Future[Move]:
        """Give its answer to `take`. A drone that is blind takes no way but the one that it came."""
        traffic, member, self._sought_s = self._traffic, self._member, now_s
        waited_s, silent = traffic.waiting.elapsed_s(now_s), member.roster.silent(now_s)
        heard = [word for peer, word in member.active() if peer not in silent]
        older = [word.way for word in member.with_priority(traffic.ticket_s) if word in heard]
        kept, speed_m_s = self._kept_waiting(here, now_s, 0.0), self._settings.vehicle.speed_m_s
        self._for_s = min((word.ticket_s for word in kept), default=math.inf)
        is_cut_off, is_stuck = traffic.is_cut_off(now_s), bool(kept) and self._trouble >= _MOST_TROUBLE
        unheard_s = min((now_s - peer.echo.time_s for peer in silent), default=0.0) * (waited_s > _SILENCE_SKIP_S)
        is_weary = max(waited_s, unheard_s) > self._settings.team.silence_s + _BEYOND_SILENCE_S
        if is_cut_off or is_weary or (is_stuck and is_returning):
            otherwise = Kind.GIVE_UP
        else:
            otherwise = Kind.SKIP if is_stuck else Kind.CORNERED if kept and waited_s > _CORNERED_S else Kind.WAIT
        self._is_landing = otherwise is Kind.GIVE_UP and is_returning
        if blind:
            return at_once(lambda: Move(otherwise))
        rest = [point for point in self._route.waypoints if point != self._siding]
        case = Case(
            here=here,
            rest=rest,
            home=self._route.spot.position if is_returning or not any(point.is_view for point in rest) else None,
            radius_m=member.floor.radius_m,
            drones=np.reshape([word.position[:2] for word in heard if word.is_armed], (-1, 2)),
            barred=member.floor.centres(self._barred(silent)),
            older_ways=np.vstack([np.empty((0, 2)), *older]),
            must_move=bool(kept) and not is_stuck,
            may_skip=is_stuck or waited_s > (_SILENCE_SKIP_S if silent else _SKIP_S),
            detour_m=math.inf if otherwise is Kind.GIVE_UP else _FREE_DETOUR_M + waited_s * speed_m_s,
            most_m=traffic.left_s(now_s) * speed_m_s * _MEAN_SPEED_SHARE if is_cut_off else math.inf,
            otherwise=otherwise,
            floor_z=self._ways.obstacles.floor_z if is_returning else None,
            hover_s=self._settings.vehicle.hover_s,
        )
        return self._ways.among(copy.copy(self._ways.obstacles), wide, lambda airspace: choose_move(airspace, case))

    def take(self, move: Move) -> None:
        traffic = self._traffic
        self._is_landing &= move.kind is Kind.GIVE_UP
        if move.kind is Kind.ASIDE:
            self._siding = next(point for point in move.waypoints if point.hover_s)
            self._trouble, traffic.borrowed_s = self._trouble + 1, self._for_s - _JUST_OLDER_S
            self._log.note("gave_way", f"to another drone, at ({self._siding.x:.2f}, {self._siding.y:.2f})")
        elif move.kind is Kind.CORNERED:
            self._trouble, traffic.ticket_s = self._trouble + _CORNERED_TROUBLE, self._for_s - _JUST_OLDER_S
            traffic.waiting.stop()
        elif move.dropped or move.kind in (Kind.SKIP, Kind.GIVE_UP):
            self._trouble = 0
            traffic.waiting.stop()

    def _barred(self, silent: list[Peer]) -> np.ndarray:
        """The cells that cannot be had while these do not answer."""
        if len(silent) == 1 and self._member.roster.is_spoken_for(silent[0]):
            return silent[0].flags & ~self._member.claims.held
        return ~self._member.claims.held & bool(silent)

    def _kept_waiting(self, here: np.ndarray, now_s: float, for_s: float) -> list[PeerState]:
        """The older drones in whose way we stand."""
        apart_m, more_m = 2 * self._member.floor.radius_m, self._settings.localiser.start_within_m
        return [
            word
            for word in self._member.with_priority(self._traffic.ticket_s)
            if word.waited_s > for_s
            and len(word.way)
            and now_s - word.time_s < _FIRST_S
            and np.linalg.norm(word.way - here[:2], axis=1).min() < apart_m + more_m * (not word.is_armed)
        ]
