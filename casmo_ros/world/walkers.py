"""People who walk: found where an earlier scan saw through, tracked, and predicted at a constant velocity."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from casmo_ros.maps.compiled import kernel
from casmo_ros.world.grid import NOISE_M, XY, Grid, Z, cell_of
from casmo_ros.world.scan import AZIMUTHS, BIN, ROWS, RangeImage, Scan, nearest_round

RADIUS_M = 0.3  # of a walker, with swinging arms
_EARLIER_S = 0.4
_HEIGHTS_M, _RANGE_M = (0.3, 2.0), 6.0
_MOVED_M = 0.15
_MOST_RETURNS = 6000
_SAME_PERSON_M, _GATE_M = 0.55, 0.7
_LEAST_RETURNS, _LEAST_M2 = 8, 0.05
_FITTED_S = (0.19, 0.7)  # the least and the most history that gives a velocity
_SPEEDS_M_S = (0.35, 2.2)
_MISSED_S, _OUT_OF_VIEW_S = 0.35, 2.5  # after which a track ends
_CORNER_M, _CORNER_RANGE_M = 0.8, 2.5
_HIDES_M = 1.05  # a child shows over what is lower


class Track:
    """One walker's latest places, and the line that fits them."""

    def __init__(self, time_s: float, place: np.ndarray) -> None:
        self._sightings: deque[tuple[float, float, float]] = deque()
        self.add(time_s, place)

    def add(self, time_s: float, place: np.ndarray) -> None:
        self.seen_s, self.place, self.velocity = time_s, place, np.zeros(2)
        self._sightings.append((time_s, float(place[0]), float(place[1])))
        while time_s - self._sightings[0][0] > _FITTED_S[1]:
            self._sightings.popleft()
        if time_s - self._sightings[0][0] >= _FITTED_S[0]:
            rows = np.array(self._sightings)
            offsets = rows - rows.mean(axis=0)
            velocity = offsets[:, 0] @ offsets[:, 1:] / (offsets[:, 0] @ offsets[:, 0])
            self.velocity = velocity * min(1.0, _SPEEDS_M_S[1] / max(math.hypot(*velocity), 1e-9))

    @property
    def is_walking(self) -> bool:
        """Or too new to tell."""
        return math.hypot(*self.velocity) > _SPEEDS_M_S[0] or self.seen_s - self._sightings[0][0] < _FITTED_S[0]

    def at(self, time_s: float) -> np.ndarray:
        return self.place + self.velocity * (time_s - self.seen_s)


class WalkerTracker:
    def __init__(self) -> None:
        self._tracks: list[Track] = []
        self._images: deque[tuple[float, RangeImage]] = deque()

    def walkers(self, now_s: float) -> np.ndarray:
        """[n, 4]: x, y and the velocity."""
        return np.reshape([(*one.at(now_s), *one.velocity) for one in self._tracks if one.is_walking], (-1, 4))

    def observe(self, scan: Scan, image: RangeImage, floor_z: float) -> None:
        now_s, images = scan.time_s, self._images
        images.append((now_s, image))
        while len(images) > 1 and not 0 <= now_s - images[1][0] < _EARLIER_S:
            images.popleft()
        every = 1 + len(scan.returns) // _MOST_RETURNS
        ray_m2 = BIN**2 * every * np.count_nonzero(image.rays) / max(len(scan.returns) + len(scan.holes), 1)
        for place in _places(_moved(images[0][1], scan.returns, every, floor_z), scan.origin, ray_m2):
            track = min(self._tracks, key=lambda one: math.dist(one.at(now_s), place), default=None)
            if track is None or math.dist(track.at(now_s), place) > _GATE_M:
                self._tracks.append(Track(now_s, place))
            elif track.seen_s != now_s:
                track.add(now_s, place)
        self._tracks = [one for one in self._tracks if self._goes_on(one, image, now_s)]

    def _goes_on(self, track: Track, image: RangeImage, now_s: float) -> bool:
        """Someone who stops shows no motion, and is left to the grid."""
        unseen_s, (x, y) = abs(now_s - track.seen_s), track.at(now_s).tolist()
        if unseen_s < _MISSED_S:
            return True
        range_m, nearest_m = nearest_round(image, x, y, image.origin[2])
        was_in_view = not math.isnan(nearest_round(self._images[0][1], x, y, image.origin[2])[1])
        is_in_plain_view = was_in_view and nearest_m > range_m - 4 * RADIUS_M > 0  # nearer, they fill the picture
        return math.hypot(*track.velocity) > _SPEEDS_M_S[0] and unseen_s < _OUT_OF_VIEW_S and not is_in_plain_view


def _places(moved: np.ndarray, origin: np.ndarray, ray_m2: float) -> list[np.ndarray]:
    """The middles of the groups of points [n, 2] that are large enough."""
    places = []
    while len(moved) >= _LEAST_RETURNS:
        place = moved[len(moved) // 2]
        for _ in range(3):
            its = np.hypot(*(moved - place).T) < _SAME_PERSON_M
            place = moved[its].mean(axis=0)
        sight = place - origin[:2]
        if its.sum() >= _LEAST_RETURNS and its.sum() * ray_m2 * (sight @ sight) >= _LEAST_M2:
            places.append(place + RADIUS_M / 3 * sight / math.hypot(*sight))  # only the near side shows
        moved = moved[~its]
    return places


@kernel
def _moved(earlier: RangeImage, returns: np.ndarray, every: int, floor_z: float) -> np.ndarray:
    found, count = np.empty((len(returns), 2)), 0
    for row in range(0, len(returns), every):
        x, y, z = returns[row, 0], returns[row, 1], returns[row, 2]
        if _HEIGHTS_M[0] < z - floor_z < _HEIGHTS_M[1]:
            range_m, nearest_m = nearest_round(earlier, x, y, z)
            if range_m < _RANGE_M and nearest_m > range_m + _MOVED_M + NOISE_M * range_m**2:
                found[count, 0], found[count, 1] = x, y
                count += 1
    return found[:count]


@kernel
def blind_corners(image: RangeImage, grid: Grid, floor_z: float) -> np.ndarray:
    """[n, 2]: the near edges behind which someone could step out, where the range at eye level jumps."""
    found, count = np.empty((AZIMUTHS, 2)), 0
    for column in range(AZIMUTHS):
        one = image.nearest_m[column, ROWS // 2 : ROWS // 2 + 4].min()
        other = image.nearest_m[(column + 1) & (AZIMUTHS - 1), ROWS // 2 : ROWS // 2 + 4].min()
        if min(one, other) < _CORNER_RANGE_M and _CORNER_M < abs(one - other) < math.inf:
            x = found[count, 0] = image.origin[0] + min(one, other) * math.cos((column + 1) * BIN)
            y = found[count, 1] = image.origin[1] + min(one, other) * math.sin((column + 1) * BIN)
            is_tall, k = False, cell_of(floor_z + _HIDES_M) & Z
            for around in range(9):
                cell = ((cell_of(x) + around // 3 - 1) & XY, (cell_of(y) + around % 3 - 1) & XY, k)
                is_tall |= not grid.free_s[cell] or grid.slots[cell] > 0  # it may have come into space seen free
            count += is_tall
    return found[:count]
