"""Bowyer-Watson insertion with exact predicates, for points with whole coordinates from 0 to 2**20.

A cell is four vertices in positive order. Hull faces are closed off by ghost cells, which have the vertex `GHOST`,
never in first place. ``links[c, i]`` is ``4 * neighbour + its face`` across the face opposite vertex ``i``.

A cell gives way only to a point strictly inside its sphere. Exact signs then rule out flat cells, and a repeated
point finds no cell to displace, so degenerate input needs no perturbation.
"""

from itertools import product
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

Ints = NDArray[Any]
Vector = tuple[int, int, int]
GHOST, DEAD = -1, -2
# The face opposite each vertex, anticlockwise as seen from outside the cell.
FACES = np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]])

_inline = numba.njit(inline="always")
_kernel = numba.njit(nogil=True, cache=True)


@_kernel
def _det(a: Vector, b: Vector, c: Vector) -> int:
    return a[0] * (b[1] * c[2] - b[2] * c[1]) + a[1] * (b[2] * c[0] - b[0] * c[2]) + a[2] * (b[0] * c[1] - b[1] * c[0])


@_inline
def _from(grid: Ints, vertex: int, p: Vector) -> Vector:
    return grid[vertex, 0] - p[0], grid[vertex, 1] - p[1], grid[vertex, 2] - p[2]


@_kernel
def _in_sphere(a: Vector, b: Vector, c: Vector, d: Vector) -> bool:
    """Whether the origin is strictly inside the sphere through a positive cell.

    Lifts and minors are exact in 64 bits. The sum of their products is not, but in floating point it errs by under
    2**56; where that leaves the sign open the sum is small, and so equals its value modulo 2**64.
    """
    la, lb = a[0] * a[0] + a[1] * a[1] + a[2] * a[2], b[0] * b[0] + b[1] * b[1] + b[2] * b[2]
    lc, ld = c[0] * c[0] + c[1] * c[1] + c[2] * c[2], d[0] * d[0] + d[1] * d[1] + d[2] * d[2]
    wa, wb, wc, wd = _det(b, c, d), -_det(a, c, d), _det(d, a, b), -_det(c, a, b)
    rough = float(la) * wa + float(lb) * wb + float(lc) * wc + float(ld) * wd
    if abs(rough) > 2.0**60:
        return rough > 0
    u = np.uint64
    return bool(np.int64(u(la) * u(wa) + u(lb) * u(wb) + u(lc) * u(wc) + u(ld) * u(wd)) > 0)


def _first_tables() -> tuple[Ints, Ints]:
    cells = [[0, 1, 2, 3], *([a, b, c, GHOST] for a, b, c in FACES.tolist())]
    faces = [set(cells[cell]) - {cells[cell][i]} for cell, i in product(range(5), range(4))]
    links = []
    for side, face in enumerate(faces):
        links.append(next(k for k, other in enumerate(faces) if other == face and k != side))
    return np.array(cells, np.int32), np.array(links, np.int32).reshape(5, 4)


_FIRST_CELLS, _FIRST_LINKS = _first_tables()


@_kernel
def first_cells(room: int) -> tuple[Ints, Ints, Ints, Ints]:
    """The cells, links, marks and state that `insert` starts from: the cell 0, 1, 2, 3 and its four ghosts."""
    cells, links, marks = np.empty((room, 4), np.int32), np.empty((room, 4), np.int32), np.empty(room, np.int32)
    for cell in range(5):
        marks[cell] = 0
        for i in range(4):
            cells[cell, i], links[cell, i] = _FIRST_CELLS[cell, i], _FIRST_LINKS[cell, i]
    return cells, links, marks, np.array([5, -1, 0])


@_kernel
def insert(grid: Ints, cells: Ints, links: Ints, marks: Ints, state: Ints, start: int, stop: int) -> int:
    """Insert points ``start`` to ``stop``, and return the first that was left out for want of room.

    ``state`` holds the number of cells in use, the first free one among them, and the cell made last.
    """
    used, free, cell = state[0], state[1], state[2]
    cavity = np.empty(len(cells), np.int32)
    rim = np.empty((2 * len(grid) + 8, 4), np.int32)  # three vertices and the link outward
    edges = np.empty(8 * len(rim), np.int64)
    owners = np.empty(8 * len(rim), np.int32)
    for point in range(start, stop):
        p = (np.int64(grid[point, 0]), np.int64(grid[point, 1]), np.int64(grid[point, 2]))

        # Walk towards the point, until a cell holds it or the hull is crossed.
        for i in range(1, 4):
            if cells[cell, i] == GHOST:
                cell = links[cell, i] >> 2
                break
        repeated = False
        while min(cells[cell, 1], cells[cell, 2], cells[cell, 3]) != GHOST:
            a, b = _from(grid, cells[cell, 0], p), _from(grid, cells[cell, 1], p)
            c, d = _from(grid, cells[cell, 2], p), _from(grid, cells[cell, 3], p)
            if _det(b, c, d) < 0:
                cell = links[cell, 0] >> 2
            elif _det(a, c, d) > 0:
                cell = links[cell, 1] >> 2
            elif _det(d, a, b) < 0:
                cell = links[cell, 2] >> 2
            elif _det(c, a, b) > 0:
                cell = links[cell, 3] >> 2
            else:
                repeated = not _in_sphere(a, b, c, d)
                break
        if repeated:
            continue

        # Gather the cells whose spheres hold the point, and the faces around them.
        inside, outside = 2 * point, 2 * point + 1
        cavity[0], marks[cell] = cell, inside
        n_cavity, n_rim, done = 1, 0, 0
        while done < n_cavity:
            here = cavity[done]
            done += 1
            for i in range(4):
                other = links[here, i] >> 2
                if marks[other] == inside:
                    continue
                if marks[other] != outside:
                    side, solid = 0, other
                    if min(cells[other, 1], cells[other, 2], cells[other, 3]) == GHOST:
                        k = 1 if cells[other, 1] == GHOST else 2 if cells[other, 2] == GHOST else 3
                        side = _det(
                            _from(grid, cells[other, FACES[k, 0]], p),
                            _from(grid, cells[other, FACES[k, 1]], p),
                            _from(grid, cells[other, FACES[k, 2]], p),
                        )
                        solid = links[other, k] >> 2  # decides for a point in the plane of the hull face
                    if side > 0 or (
                        side == 0
                        and _in_sphere(
                            _from(grid, cells[solid, 0], p),
                            _from(grid, cells[solid, 1], p),
                            _from(grid, cells[solid, 2], p),
                            _from(grid, cells[solid, 3], p),
                        )
                    ):
                        cavity[n_cavity], marks[other] = other, inside
                        n_cavity += 1
                        continue
                    marks[other] = outside
                for k in range(3):
                    rim[n_rim, k] = cells[here, FACES[i, k]]
                rim[n_rim, 3] = links[here, i]
                n_rim += 1
        if used + n_rim > len(cells):
            stop = point
            break

        # Join the point to each of those faces. New cells find one another by the edge that they share.
        for k in range(n_cavity):
            cells[cavity[k], 0], links[cavity[k], 0] = DEAD, free
            free = cavity[k]
        size = 16
        while size < 4 * n_rim:
            size *= 2
        for k in range(size):
            edges[k] = -1
        for k in range(n_rim):
            if free >= 0:
                cell, free = free, links[free, 0]
            else:
                cell, used = used, used + 1
            cells[cell, 0], marks[cell] = point, 0
            links[cell, 0] = rim[k, 3]
            links[rim[k, 3] >> 2, rim[k, 3] & 3] = 4 * cell
            for i in range(1, 4):
                cells[cell, i] = rim[k, i - 1]
                u, v = np.int64(rim[k, i % 3]) + 1, np.int64(rim[k, (i + 1) % 3]) + 1
                low, high = min(u, v), max(u, v)
                edge = low << 32 | high
                slot = (low * 2654435761 + high * 2246822519) >> 15 & (size - 1)
                while edges[slot] != edge and edges[slot] != -1:
                    slot = (slot + 1) & (size - 1)
                if edges[slot] == edge:
                    links[cell, i] = owners[slot]
                    links[owners[slot] >> 2, owners[slot] & 3] = 4 * cell + i
                else:
                    edges[slot], owners[slot] = edge, 4 * cell + i
    state[0], state[1], state[2] = used, free, cell
    return stop


@_kernel
def solid_cells(cells: Ints, links: Ints, used: int) -> tuple[Ints, Ints]:
    """The cells that are neither ghosts nor dead, moved to the front, and their neighbours (-1 past the hull)."""
    number = np.empty(used, np.int32)
    n = 0
    for cell in range(used):
        solid = min(cells[cell, 0], cells[cell, 1], cells[cell, 2], cells[cell, 3]) >= 0
        number[cell] = n if solid else -1
        n += solid
    for cell in range(used):
        if number[cell] >= 0:
            for i in range(4):
                cells[number[cell], i], links[number[cell], i] = cells[cell, i], number[links[cell, i] >> 2]
    return cells[:n], links[:n]
