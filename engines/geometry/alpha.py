"""Alpha shapes: the Delaunay tetrahedra whose circumradius is at most alpha."""

import math
from dataclasses import dataclass
from functools import cached_property

import numba
import numpy as np
from numpy.typing import NDArray

from engines.core.errors import GyraError
from engines.core.progress import Progress
from engines.geometry._insertion import FACES
from engines.geometry.delaunay import Indices, Points, Triangulation, triangulate
from engines.geometry.embedding import Series, check_series, delay_embed

MIN_POINTS = 16
MAX_POINTS = 3_000_000
TOLERANCE = 0.01  # the plateau begins this far below the volume of the convex hull


@numba.njit(nogil=True, cache=True)
def _radii_and_volumes(grid: Points, cells: Indices, step: float) -> tuple[NDArray[np.float32], Series]:
    radii, volumes = np.empty(len(cells), np.float32), np.empty(len(cells))
    for k in range(len(cells)):
        o, a, b, c = cells[k, 0], cells[k, 1], cells[k, 2], cells[k, 3]
        ax, ay, az = grid[a, 0] - grid[o, 0], grid[a, 1] - grid[o, 1], grid[a, 2] - grid[o, 2]
        bx, by, bz = grid[b, 0] - grid[o, 0], grid[b, 1] - grid[o, 1], grid[b, 2] - grid[o, 2]
        cx, cy, cz = grid[c, 0] - grid[o, 0], grid[c, 1] - grid[o, 1], grid[c, 2] - grid[o, 2]
        la, lb, lc = ax * ax + ay * ay + az * az, bx * bx + by * by + bz * bz, cx * cx + cy * cy + cz * cz
        det = abs(ax * (by * cz - bz * cy) + ay * (bz * cx - bx * cz) + az * (bx * cy - by * cx))
        x = la * (by * cz - bz * cy) + lb * (cy * az - cz * ay) + lc * (ay * bz - az * by)
        y = la * (bz * cx - bx * cz) + lb * (cz * ax - cx * az) + lc * (az * bx - ax * bz)
        z = la * (bx * cy - by * cx) + lb * (cx * ay - cy * ax) + lc * (ax * by - ay * bx)
        radii[k] = step * math.sqrt(x * x + y * y + z * z) / (2 * det) if det > 0 else np.inf
        volumes[k] = step**3 * det / 6
    return radii, volumes


@numba.njit(nogil=True, cache=True)
def _faces_above(
    cells: Indices, neighbours: Indices, radii: NDArray[np.float32], floor: np.float32
) -> tuple[Indices, NDArray[np.float32]]:
    """Each face that is on the surface at some alpha of ``floor`` or more, turned away from its smaller cell."""
    most = 0
    for cell in range(len(cells)):
        for side in range(4):
            most += radii[cell] > floor or neighbours[cell, side] < 0
    faces, spans = np.empty((most, 3), np.int32), np.empty((most, 2), np.float32)
    n = 0
    for cell in range(len(cells)):
        for side in range(4):
            other = neighbours[cell, side]
            if other < 0:
                first, second, low, high = 1, 2, radii[cell], np.float32(np.inf)
            elif radii[cell] > floor and radii[other] < radii[cell]:
                first, second, low, high = 2, 1, radii[other], radii[cell]
            else:
                continue
            faces[n, 0], spans[n, 0], spans[n, 1] = cells[cell, FACES[side, 0]], low, high
            faces[n, first], faces[n, second] = cells[cell, FACES[side, 1]], cells[cell, FACES[side, 2]]
            n += 1
    return faces[:n].copy(), spans[:n].copy()


@dataclass(frozen=True, eq=False)
class Shell:
    """The surface of an alpha shape, for every alpha from some floor upward.

    Triangle ``faces[k]`` faces outward and is on the surface while ``spans[k, 0] <= alpha < spans[k, 1]``.
    """

    vertices: Points
    faces: Indices
    spans: NDArray[np.float32]

    def mesh(self, alpha: float) -> tuple[Points, Indices]:
        """Vertices (n, 3) and triangles (m, 3) of the surface, the walls of cavities included."""
        level = _level(alpha)
        return _compact(self.vertices, self.faces[(self.spans[:, 0] <= level) & (level < self.spans[:, 1])])


def _level(alpha: float) -> np.float32:
    """Alpha at the precision of the radii."""
    return np.float32(min(alpha, 1e38))


def _compact(vertices: Points, faces: NDArray[np.integer]) -> tuple[Points, Indices]:
    used = np.zeros(len(vertices), bool)
    used[faces] = True
    return vertices[used], (np.cumsum(used, dtype=np.int32) - 1)[faces]


def mesh_measures(vertices: Points, faces: Indices) -> dict[str, float]:
    """Volume, area and centroid of the solid within a closed surface, by the divergence theorem."""
    volume, area, centroid = 0.0, 0.0, np.full(3, np.nan)
    if len(faces):
        middle = vertices.mean(axis=0)
        a, b, c = (vertices - middle)[faces.T]
        normals = np.cross(b - a, c - a)
        cones = np.einsum("ij,ij->i", a, normals) / 6
        volume, area = float(cones.sum()), float(np.sqrt(np.einsum("ij,ij->i", normals, normals)).sum() / 2)
        if volume > 0:
            centroid = middle + cones @ (a + b + c) / (4 * volume)
    return {"volume": volume, "area": area} | {f"centroid_{k}": float(v) for k, v in zip("xyz", centroid, strict=True)}


class AlphaComplex:
    """All alpha shapes of one triangulation. Alpha is a radius, in the units of the points."""

    def __init__(self, triangulation: Triangulation) -> None:
        self._mesh = triangulation
        self.radii, self.volumes = _radii_and_volumes(triangulation.grid, triangulation.cells, triangulation.step)
        self.hull_volume = float(self.volumes.sum())

    @classmethod
    def of_points(cls, points: Points, progress: Progress | None = None) -> "AlphaComplex":
        return cls(triangulate(points, progress))

    @classmethod
    def of_series(cls, x: Series, lag: int, progress: Progress | None = None) -> "AlphaComplex":
        """Of the first three delay coordinates."""
        check_series(x, MIN_POINTS + 2)
        if len(x) < 2 * lag + MIN_POINTS:
            raise GyraError(
                f"The series is too short for a lag of {lag}: it has {len(x)} samples, and {2 * lag + MIN_POINTS} "
                "are needed."
            )
        if len(x) > MAX_POINTS:
            raise GyraError(f"The series is too long: a shape takes {MAX_POINTS:,} samples. Cut it into windows.")
        return cls.of_points(delay_embed(x, lag), progress)

    @cached_property
    def _growth(self) -> tuple[NDArray[np.float32], Series]:
        # The bits of positive floats sort as the floats do; with the index below them, one plain sort gives both.
        keys = np.sort(self.radii.view(np.int32).astype(np.int64) << 32 | np.arange(len(self.radii)))
        order = keys & 0xFFFFFFFF
        return self.radii[order], np.concatenate([[0.0], np.cumsum(self.volumes[order])])

    def volume(self, alpha: float) -> float:
        return float(self.volumes[self.radii <= _level(alpha)].sum())

    def curve(self, alphas: Series) -> Series:
        """The volume at each of many alphas."""
        radii, volumes = self._growth
        return volumes[np.searchsorted(radii, np.minimum(alphas, 1e38).astype(np.float32), side="right")]

    def alpha_at(self, share: float) -> float:
        """The smallest alpha at which the shape fills a share of the convex hull."""
        radii, volumes = self._growth
        return float(radii[np.clip(np.searchsorted(volumes, share * volumes[-1]) - 1, 0, len(radii) - 1)])

    def plateau(self, tolerance: float = TOLERANCE) -> float:
        """The smallest alpha whose volume is within ``tolerance`` of the hull's. Slivers keep it creeping after."""
        return self.alpha_at(1 - tolerance)

    def floor(self, cells: int) -> float:
        """The smallest alpha that leaves out at most so many cells."""
        return float(self._growth[0][max(len(self.radii) - cells - 1, 0)])

    def shell(self, floor: float) -> Shell:
        """The surfaces for all alphas of ``floor`` and more."""
        mesh = self._mesh
        faces, spans = _faces_above(mesh.cells, mesh.neighbours, self.radii, _level(floor))
        grid, faces = _compact(mesh.grid, faces)
        return Shell(mesh.origin + mesh.step * grid, faces, spans)

    def measures(self, alpha: float) -> dict[str, float]:
        """`mesh_measures` of the shape at one alpha."""
        return mesh_measures(*self.shell(alpha).mesh(alpha))
