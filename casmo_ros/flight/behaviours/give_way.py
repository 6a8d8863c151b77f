"""When a drone that another holds up is to wait, go round, back out of the way, or give up."""

from __future__ import annotations

import math
from concurrent.futures import Future

import numpy as np

from casmo_ros.flight.behaviours.base import Behaviour, Steps
from casmo_ros.flight.behaviours.context import Context
from casmo_ros.flight.log import Severity
from casmo_ros.flight.path_planner import Onward
from casmo_ros.flight.result import ABORTED
from casmo_ros.flight.team_moves import Case, Kind, Move, choose_move
from casmo_ros.flight.traffic import TEAM_LOST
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


class GiveWay(Behaviour):
    """The monitor stops the drone at the edge of its own space. This decides what it does then."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        assert context.traffic is not None
        self._settings, self._traffic, self._member = context.settings, context.traffic, context.traffic.member
        self._is_landing = False  # away from home
        self._sought_s, self._for_s = -math.inf, math.inf

    def is_due(self) -> bool:
        flight, traffic, now_s = self.flight, self._traffic, self.flight.seen.now_s
        if traffic.siding is not None and traffic.siding not in flight.route.waypoints:
            traffic.siding, traffic.borrowed_s = None, math.inf
        is_in_the_way = traffic.siding is None and self._kept_waiting(flight.here.position, now_s, _ASKED_TO_MOVE_S)
        is_too_far = traffic.is_cut_off(now_s) and flight.follower.left_s > traffic.left_s(now_s)
        is_held_up = not traffic.is_clear(now_s) or bool(is_in_the_way) or (is_too_far and not self._is_landing)
        return self._awaits_news() or (is_held_up and bool(flight.route.waypoints))

    def run(self) -> Steps[None]:
        flight, traffic = self.flight, self._traffic
        while self.is_due():
            now_s = flight.seen.now_s
            silent = ", ".join(peer.name for peer in self._member.roster.silent(now_s))
            flight.show(f"no answer from {silent}" if silent else "giving way to another drone", is_held=True)
            if not self._awaits_news():
                traffic.note_held_up(now_s)
                is_time = traffic.waiting.elapsed_s(now_s) > _FIRST_S and now_s - self._sought_s > _AGAIN_S
                if is_time and flight.follower.is_still:
                    flight.route.mark(flight.here)
                    move = yield from flight.wait(self._seek(flight.here.position, now_s, flight.route.is_homeward))
                    yield from self._make(move, TEAM_LOST if silent else NO_ROOM)
            yield

    def _awaits_news(self) -> bool:
        """Whether it is idle, and a silent drone's share may soon be left to it."""
        route, now_s = self.flight.route, self.flight.seen.now_s
        if route.is_homeward or route.views():
            return False
        within_s = self._settings.team.silence_s + _BEYOND_SILENCE_S / 2
        return any(now_s - peer.echo.time_s < within_s for peer in self._member.roster.silent(now_s))

    def _make(self, move: Move, reason: str) -> Steps[None]:
        flight = self.flight
        self._note(move)
        if move.kind is Kind.GIVE_UP and not flight.route.is_homeward:
            flight.go_home(ABORTED, NO_ROOM, "the other drones leave no way to any subgoal")
        elif move.kind is Kind.GIVE_UP:
            flight.log.conclude(Severity.LAND, ABORTED, reason, "no way home is its own")
            yield from flight.load(move.waypoints)
        elif move.kind is Kind.SKIP:
            flight.route.leave(NO_ROOM, skips=True)
        elif move.waypoints:
            yield from flight.take(Onward(list(move.waypoints), list(move.dropped)), NO_ROOM)

    def _seek(self, here: np.ndarray, now_s: float, is_returning: bool) -> Future[Move]:
        traffic, member, self._sought_s = self._traffic, self._member, now_s
        waited_s, silent = traffic.waiting.elapsed_s(now_s), member.roster.silent(now_s)
        heard = [word for peer, word in member.active() if peer not in silent]
        older = [word.way for word in member.with_priority(traffic.ticket_s) if word in heard]
        kept, speed_m_s = self._kept_waiting(here, now_s, 0.0), self._settings.vehicle.speed_m_s
        self._for_s = min((word.ticket_s for word in kept), default=math.inf)
        is_cut_off, is_stuck = traffic.is_cut_off(now_s), bool(kept) and traffic.trouble >= _MOST_TROUBLE
        unheard_s = min((now_s - peer.echo.time_s for peer in silent), default=0.0) * (waited_s > _SILENCE_SKIP_S)
        is_weary = max(waited_s, unheard_s) > self._settings.team.silence_s + _BEYOND_SILENCE_S
        if is_cut_off or is_weary or (is_stuck and is_returning):
            otherwise = Kind.GIVE_UP
        else:
            otherwise = Kind.SKIP if is_stuck else Kind.CORNERED if kept and waited_s > _CORNERED_S else Kind.WAIT
        self._is_landing = otherwise is Kind.GIVE_UP and is_returning
        route, paths = self.flight.route, self.flight.paths
        rest = [point for point in route.waypoints if point != traffic.siding]
        case = Case(
            here=here,
            rest=rest,
            home=route.spot.position if is_returning or not any(point.is_view for point in rest) else None,
            radius_m=member.floor.radius_m,
            drones=np.reshape([word.position[:2] for word in heard if word.is_armed], (-1, 2)),
            barred=member.floor.centres(self._barred(silent)),
            older_ways=np.vstack([np.empty((0, 2)), *older]),
            must_move=bool(kept) and not is_stuck,
            may_skip=is_stuck or waited_s > (_SILENCE_SKIP_S if silent else _SKIP_S),
            detour_m=math.inf if otherwise is Kind.GIVE_UP else _FREE_DETOUR_M + waited_s * speed_m_s,
            most_m=traffic.left_s(now_s) * speed_m_s * _MEAN_SPEED_SHARE if is_cut_off else math.inf,
            otherwise=otherwise,
            floor_z=paths.world.floor_z if is_returning else None,
            hover_s=self._settings.vehicle.hover_s,
        )
        return paths.among(paths.obstacles(), self.flight.is_unsure, lambda airspace: choose_move(airspace, case))

    def _note(self, move: Move) -> None:
        traffic = self._traffic
        self._is_landing &= move.kind is Kind.GIVE_UP
        if move.kind is Kind.ASIDE:
            traffic.siding = next(point for point in move.waypoints if point.hover_s)
            traffic.trouble, traffic.borrowed_s = traffic.trouble + 1, self._for_s - _JUST_OLDER_S
            self.flight.log.note("gave_way", f"to another drone, at ({traffic.siding.x:.2f}, {traffic.siding.y:.2f})")
        elif move.kind is Kind.CORNERED:
            traffic.trouble, traffic.ticket_s = traffic.trouble + _CORNERED_TROUBLE, self._for_s - _JUST_OLDER_S
            traffic.waiting.stop()
        elif move.dropped or move.kind in (Kind.SKIP, Kind.GIVE_UP):
            traffic.trouble = 0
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
