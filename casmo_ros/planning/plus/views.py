"""What each view would detect, as sparse sets of bits, so that a whole route is scored in about a microsecond."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from casmo_ros.maps.compiled import kernel, lean_kernel
from casmo_ros.planning.plus.belief import CLOSE_LOOK, NEEDS, Belief
from casmo_ros.planning.priors import centres_of
from casmo_ros.planning.problem import Sightings
from casmo_ros.planning.reaches import is_in_reach
from casmo_ros.planning.visibility import Visibility

_POSITIONS_AT_ONCE = 256


class Views(NamedTuple):
    """View `position * headings + heading` has the entries from first[view] to first[view + 1]."""

    first: np.ndarray
    words: np.ndarray
    masks: np.ndarray
    word_weights: np.ndarray  # of each bit in the word


class Eyesight:
    """Gives each hypothesis a bit. The 64 of a word weigh the same and lie close together."""

    def __init__(self, visibility: Visibility, belief: Belief) -> None:
        self._visibility, self._belief = visibility, belief
        self._targets = visibility.targets(belief.cells)
        self._centres = centres_of(visibility.voxel_map, belief.cells)
        weights, classes, sizes = np.unique(belief.weights, return_inverse=True, return_counts=True)
        spans_m = np.ptp(self._centres[:, :2], axis=0) + visibility.voxel_map.resolution
        strips = self._centres[:, 0] // np.sqrt(64 * spans_m.prod() / sizes)[classes]
        order = np.lexsort((self._centres[:, 1] * (1 - strips % 2 * 2), strips, classes))
        words = -(-sizes // 64)
        padding = np.cumsum(64 * words - sizes) - (64 * words - sizes)
        self._bits = np.empty(len(order), np.int64)
        self._bits[order] = np.arange(len(order)) + padding[classes[order]]
        self._word_weights = np.repeat(weights, words)

    def views(self, positions: np.ndarray, yaws: np.ndarray) -> Views:
        """`yaws` is [positions, headings]. Occlusion is judged from the camera's mean place over the headings."""
        poses = np.column_stack([np.repeat(positions, yaws.shape[1], axis=0), yaws.ravel()])
        eyes = self._visibility.eyes(poses).reshape(*yaws.shape, 4)
        across, up, pitch, _ = self._visibility.lens
        lens = (across, up, pitch, self._visibility.camera.range_m)
        hypotheses = (self._centres, self._belief.cells, self._belief.kinds, self._belief.facings, self._bits)
        parts = []
        for first in range(0, len(eyes), _POSITIONS_AT_ONCE):
            some = eyes[first : first + _POSITIONS_AT_ONCE]
            in_sight = self._visibility.all_round(some[:, :, :3].mean(axis=1), self._targets)
            parts.append(_pack(in_sight, some, lens, hypotheses, self._visibility.reaches_m, len(self._word_weights)))
        counts, words, masks = (np.concatenate(part) for part in zip(*parts))
        return Views(np.append(0, np.cumsum(counts)).astype(np.uint32), words, masks, self._word_weights)

    def detected(self, poses: np.ndarray) -> np.ndarray:
        """Whether any of these poses [n, 4] detects each hypothesis."""
        views = self.views(poses[:, :3], poses[:, 3:])
        seen = np.zeros(len(self._word_weights), np.uint64)
        np.bitwise_or.at(seen, views.words, views.masks)
        return (seen[self._bits >> 6] >> (self._bits & 63).astype(np.uint64) & np.uint64(1)).astype(bool)


def unseen(visibility: Visibility, belief: Belief, poses: np.ndarray) -> Belief:
    """What is left after hovering at these poses."""
    if not (len(poses) and len(belief.cells)):
        return belief
    return belief.part(np.flatnonzero(~Eyesight(visibility, belief).detected(poses)))


def _population_count(_typing: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda _context, builder, _signature, values: builder.ctpop(values[0])


_bits_set: Any = intrinsic(_population_count)


@lean_kernel
def see(views: Views, view: int, seen: np.ndarray) -> float:
    """Add a view's bits, and give the weight of those that are new."""
    gain = 0.0
    for entry in range(views.first[view], views.first[view + 1]):
        word, mask = views.words[np.uint64(entry)], views.masks[np.uint64(entry)]
        gain += views.word_weights[word] * _bits_set(mask & ~seen[word])
        seen[word] |= mask
    return gain


@kernel
def weigh(views: Views) -> tuple[np.ndarray, float]:
    """What each view sees alone, and what all see together."""
    each, seen, together = np.zeros(len(views.first) - 1), np.zeros(len(views.word_weights), np.uint64), 0.0
    for view in range(len(each)):
        together += see(views, view, seen)
        for entry in range(views.first[view], views.first[view + 1]):
            each[view] += views.word_weights[views.words[entry]] * _bits_set(views.masks[entry])
    return each, together


@kernel
def _pack(
    in_sight: Sightings, eyes: np.ndarray, lens: tuple, hypotheses: tuple, reaches_m: np.ndarray, word_count: int
) -> tuple:
    centres, cells, kinds, facings, bits = hypotheses
    headings, most = eyes.shape[1], min(word_count, np.diff(in_sight.first).max())
    row_of, word_of = np.full(word_count, -1), np.empty(most, np.int64)
    table, frames = np.zeros((most, headings), np.uint64), np.empty((4, headings), np.float32)
    counts = np.zeros(len(eyes) * headings, np.int64)
    words, masks, total = np.empty(len(counts) * most, np.uint32), np.empty(len(counts) * most, np.uint64), 0
    for position in range(len(eyes)):
        (x, y, z), rows = eyes[position, 0, :3], 0
        for heading in range(headings):
            frames[0, heading], frames[1, heading] = eyes[position, heading, 0] - x, eyes[position, heading, 1] - y
            frames[2, heading], frames[3, heading] = (
                math.cos(eyes[position, heading, 3]),
                math.sin(eyes[position, heading, 3]),
            )
        for target in in_sight.cells[in_sight.first[position] : in_sight.first[position + 1]]:
            offset = (centres[target, 0] - x, centres[target, 1] - y, centres[target, 2] - z)
            if kinds[target] and not _suits(kinds[target], facings[target], offset, lens[3]):
                continue
            # A glimpse and unmapped air do not depend on the detector's reach.
            if kinds[target] < CLOSE_LOOK and not is_in_reach(
                reaches_m, cells[target], -offset[0], -offset[1], -offset[2]
            ):
                continue
            word, bit = bits[target] >> 6, np.uint64(1) << np.uint64(bits[target] & 63)
            if row_of[word] < 0:
                row_of[word], word_of[rows] = rows, word
                rows += 1
            _mark(table, row_of[word], bit, frames, offset, lens, NEEDS[kinds[target], 2])
        for heading in range(headings):
            for row in range(rows):
                if table[row, heading]:
                    words[total], masks[total], table[row, heading] = word_of[row], table[row, heading], 0
                    counts[position * headings + heading] += 1
                    total += 1
        for row in range(rows):
            row_of[word_of[row]] = -1
    return counts, words[:total].copy(), masks[:total].copy()


@lean_kernel
def _suits(kind: int, facing: float, offset: tuple, range_m: float) -> bool:
    dx, dy, dz = offset
    share = math.sqrt(dx * dx + dy * dy + dz * dz) / range_m
    towards = -dx * math.cos(facing) - dy * math.sin(facing)
    return NEEDS[kind, 0] <= share <= NEEDS[kind, 1] and towards >= NEEDS[kind, 3] * math.sqrt(dx * dx + dy * dy)


@lean_kernel
def _mark(table: np.ndarray, row: int, bit: int, frames: np.ndarray, offset: tuple, lens: tuple, zoom: float) -> None:
    """Set the bit for each heading whose frame holds the point. Single precision lets the loop run as vectors."""
    across, up, reach_squared = np.float32(lens[0] * zoom), np.float32(lens[1] * zoom), np.float32(lens[3] ** 2)
    cosine, sine, dz = np.float32(math.cos(lens[2])), np.float32(math.sin(lens[2])), np.float32(offset[2])
    for heading in range(frames.shape[1]):
        dx, dy = np.float32(offset[0]) - frames[0, heading], np.float32(offset[1]) - frames[1, heading]
        ahead, aside = (
            dx * frames[2, heading] + dy * frames[3, heading],
            dy * frames[2, heading] - dx * frames[3, heading],
        )
        depth = ahead * cosine - dz * sine
        inside = (abs(aside) <= across * depth) & (abs(ahead * sine + dz * cosine) <= up * depth)
        table[row, heading] |= bit * np.uint64(inside & (dx * dx + dy * dy + dz * dz <= reach_squared))
