"""Merging cells into few boxes, for whatever draws a map."""

from __future__ import annotations

import numpy as np


def merged_boxes(mask: np.ndarray) -> np.ndarray:
    """Boxes [n, 6] that tile the mask without overlap: the low cell indices, then one past the high ones."""
    steps = np.diff(np.pad(np.asarray(mask, dtype=bool), ((0, 0), (0, 0), (1, 1))).view(np.int8), axis=2)
    boxes = np.hstack([np.argwhere(steps == 1), np.argwhere(steps == -1) + np.array([1, 1, 0])])
    if not len(boxes):
        return boxes
    return min((_joined(_joined(boxes, first), 1 - first) for first in (0, 1)), key=len)


def joined_boxes(boxes: np.ndarray) -> np.ndarray:
    """Fewer boxes that fill the same space. Their corners must be integers."""
    return _joined(_joined(_joined(boxes, 2), 0), 1) if len(boxes) else boxes


def _joined(boxes: np.ndarray, axis: int) -> np.ndarray:
    """Join the boxes that follow one another along an axis and have the same cross-section."""
    across = [column for column in range(6) if column % 3 != axis]
    digits = np.array([1, 1 << 21, 1 << 42])  # two keys sort much faster than five
    boxes = boxes[np.lexsort((boxes[:, [axis, *across[:2]]] @ digits, boxes[:, across[2:]] @ digits[:2]))]
    continues = (boxes[1:, across] == boxes[:-1, across]).all(axis=1) & (boxes[1:, axis] == boxes[:-1, axis + 3])
    joined = boxes[np.append(True, ~continues)]
    joined[:, axis + 3] = boxes[np.append(~continues, True), axis + 3]
    return joined
