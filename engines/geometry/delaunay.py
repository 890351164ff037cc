"""Delaunay triangulation in three dimensions, for clouds full of repeated, coplanar and cospherical points."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from engines.core.errors import GyraError
from engines.core.progress import Progress
from engines.geometry._insertion import BITS, FACES, GHOST, insert, insertion_keys, solid_cells

Points = NDArray[np.float64]
Indices = NDArray[np.int32]
MAX_CELLS = 30_000_000  # 1 GB
_CHUNK = 10_000
_PLANAR = "The points lie in one plane, as those of a pure sine do, so they enclose no volume."


@dataclass(frozen=True, eq=False)
class Triangulation:
    """Tetrahedra on the vertices ``origin + step * grid``, which are the given points in another order.

    ``cells`` is (m, 4), each in positive order; ``neighbours[c, i]`` lies opposite vertex ``i``, or is -1.
    """

    grid: Points
    origin: Points
    step: float
    cells: Indices
    neighbours: Indices


def triangulate(points: Points, progress: Progress | None = None) -> Triangulation:
    """Triangulate (n, 3) points.

    They are placed on a grid of about a million steps a side, on which every decision is exact. Samples that are
    whole multiples of one step do not move; others move by at most a millionth of the cloud's width. Where far
    outliers would make that grid coarse for the rest, Qhull does the work.
    """
    if len(points) < 4 or not np.ptp(points, axis=0).all():
        raise GyraError(_PLANAR)
    origin = points.min(axis=0)
    shifted = points - origin
    values = np.sort(shifted[:, 0])
    gaps = np.diff(values)
    finest = shifted.max() / (2**BITS - 1)
    gap = gaps[gaps >= finest].min(initial=shifted.max())
    step = float(gap / max(gap // finest, 1))
    grid = np.rint(shifted / step)
    spread = values[3 * len(values) // 4] - values[len(values) // 4]
    if 0 < spread < 1000 * step and len(points) <= 50_000 and np.abs(grid * step - shifted).max() > 1e-3 * step:
        return by_qhull(points)
    whole = grid.astype(np.int32, order="C")
    whole = whole[np.argsort(insertion_keys(whole))]
    _bring_first_cell_forward(whole)
    return Triangulation(whole.astype(np.float64), origin, step, *_insert_all(whole, progress or Progress()))


def _bring_first_cell_forward(grid: Indices) -> None:
    """Reorder the points so that the first four are a large, positive tetrahedron."""
    offsets = grid - grid[0].astype(np.float64)
    second = np.einsum("ij,ij->i", offsets, offsets).argmax()
    normals = np.cross(offsets[second], offsets)
    third = np.einsum("ij,ij->i", normals, normals).argmax()
    heights = offsets @ normals[third]
    fourth = np.abs(heights).argmax()
    # Rounding to the grid lifts the points of a plane out of it by a few steps.
    if abs(heights[fourth]) <= 8 * np.linalg.norm(normals[third]):
        raise GyraError(_PLANAR)
    chosen = [0, second, third, fourth] if heights[fourth] > 0 else [0, third, second, fourth]
    first = grid[chosen]
    grid[[i for i in chosen if i > 3]] = grid[[i for i in range(4) if i not in chosen]]
    grid[:4] = first


def _first_cells() -> tuple[Indices, Indices]:
    """The cell 0, 1, 2, 3 and its four ghosts."""
    cells = [[0, 1, 2, 3], *([a, b, c, GHOST] for a, b, c in FACES.tolist())]
    sides = list(product(range(5), range(4)))
    faces = [set(cells[cell]) - {cells[cell][i]} for cell, i in sides]
    links = [next(k for k, other in enumerate(faces) if other == face and k != j) for j, face in enumerate(faces)]
    return np.array(cells, np.int32), np.array(links, np.int32).reshape(5, 4)


_FIRST_CELLS = _first_cells()


def _insert_all(grid: Indices, progress: Progress) -> tuple[Indices, Indices]:
    cells, links = (array.copy() for array in _FIRST_CELLS)
    state = np.array([5, -1, 0])
    done, room = 4, 8 * len(grid) + 64
    while done < len(grid):
        if len(cells) < room:
            cells, links = (np.pad(old, ((0, room - len(old)), (0, 0))) for old in (cells, links))
            marks = np.zeros(room, np.int32)
        progress(done / len(grid), "Triangulating")
        # Where cells far outnumber points, as along a smooth curve, each point costs more.
        stop = min(done + max(_CHUNK * 8 * len(grid) // room, 100), len(grid))
        done = insert(grid, cells, links, marks, state, done, stop)
        if done < stop:
            if room >= MAX_CELLS:
                raise GyraError("The shape needs too many tetrahedra. Select a shorter stretch, or resample it.")
            room = min(2 * room, MAX_CELLS)
    return solid_cells(cells, links, state[0])


def by_qhull(points: Points) -> Triangulation:
    """The same by SciPy's Qhull, after a tiny shake: among cospherical points it would leave flat cells."""
    from scipy.spatial import Delaunay, QhullError

    origin = np.median(points, axis=0)
    grid = np.unique(points - origin, axis=0)
    grid += 1e-7 * np.median(np.abs(grid)) * np.random.default_rng(0).uniform(-1, 1, grid.shape)
    try:
        found = Delaunay(grid)
    except QhullError:
        raise GyraError(_PLANAR) from None
    cells, neighbours = found.simplices.astype(np.int32), found.neighbors.astype(np.int32)
    negative = np.linalg.det(grid[cells[:, 1:]] - grid[cells[:, :1]]) < 0
    for array in (cells, neighbours):
        array[negative] = array[negative][:, [1, 0, 2, 3]]
    return Triangulation(grid, origin, 1.0, cells, neighbours)
