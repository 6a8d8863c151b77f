"""The voxel map that everything else works on."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

FREE, OCCUPIED, UNKNOWN = 0, 1, 2


@dataclass(frozen=True, eq=False)
class VoxelMap:
    """`cells` is uint8 [nx, ny, nz]; `origin` is the low corner of cell (0, 0, 0). All outside is unknown."""

    cells: np.ndarray
    origin: np.ndarray
    resolution: float
    notes: tuple[str, ...] = ()  # what the reader assumed or warns of, for the user
    pieces: np.ndarray | None = None  # where in its cell each solid lies, if the source shows it: see pieces.py
    looked_from: np.ndarray | None = None  # [n, 4]: the drone's poses, in a map that it made while it searched

    @property
    def high(self) -> np.ndarray:
        """The corner opposite the origin."""
        return self.origin + np.array(self.cells.shape) * self.resolution

    def noting(self, *notes: str) -> VoxelMap:
        """The same cells with more notes."""
        return replace(self, notes=(*self.notes, *notes))

    def index_of(self, points: np.ndarray) -> np.ndarray:
        return np.floor((np.asarray(points) - self.origin) / self.resolution).astype(np.int64)

    def centre_of(self, indices: np.ndarray) -> np.ndarray:
        return self.origin + (np.asarray(indices) + 0.5) * self.resolution

    def state_at(self, points: np.ndarray) -> np.ndarray:
        """The state of the cell at each point of [..., 3]."""
        indices = self.index_of(points)
        clipped = np.clip(indices, 0, np.array(self.cells.shape) - 1)
        states = self.cells[clipped[..., 0], clipped[..., 1], clipped[..., 2]]
        return np.where((indices == clipped).all(axis=-1), states, UNKNOWN)
