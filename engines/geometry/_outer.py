"""Alpha shapes at large alphas, from the outer points alone.

A point that no empty ball of radius r can touch is the vertex of no cell that large, so leaving it out changes no
shape from alpha r upward. A few outer points are triangulated first. Their empty balls of radius r or more are all
covered by those of `_empty_balls`, and further points only shrink that cover. Once the points within it have been
inserted too, the shapes from r upward are exactly those of the whole cloud. On the plateau of an EEG window, that
takes a tenth of the points or fewer.
"""

import math

import numba
import numpy as np

from engines.geometry._cells import circumcentre, face_normal, radii_and_volumes, radius_at
from engines.geometry._grid import FITS, Array, Vector, between, bring_first_cell_forward, cross, dot, snap, swap
from engines.geometry._insertion import FACES, first_cells, insert, solid_cells

MOST_INSERTED = 20_000  # beyond this, the whole triangulation is better: it sorts its points, and can be cancelled
MOST_BALLS = 4000  # with more, testing a point costs as much as inserting it
HEADROOM = 0.6  # the cover is made for this share of the plateau so far, which later points may lower
MARGIN = 2.0  # steps of the grid by which balls are widened, against rounding
_TILE = 512

_kernel = numba.njit(nogil=True, cache=True, error_model="numpy")


@_kernel
def _whitening(grid: Array) -> tuple[Array, Vector, Vector, Vector]:
    """The mean, and three axes along which the points are uncorrelated and of equal variance."""
    mean, moments = np.zeros(3), np.zeros((3, 3))
    sample = grid[:: len(grid) // 1000 + 1]
    for k in range(len(sample)):
        for i in range(3):
            mean[i] += sample[k, i] / len(sample)
    for k in range(len(sample)):
        for i in range(3):
            for j in range(i + 1):
                moments[i, j] += (sample[k, i] - mean[i]) * (sample[k, j] - mean[j])
    # The rows of the inverse of the Cholesky factor. The ones keep it finite for a cloud that is nearly flat.
    a = math.sqrt(moments[0, 0] + 1)
    b, d = moments[1, 0] / a, moments[2, 0] / a
    c = math.sqrt(max(moments[1, 1] - b * b, 1.0))
    e = (moments[2, 1] - b * d) / c
    f = math.sqrt(max(moments[2, 2] - d * d - e * e, 1.0))
    return mean, (1 / a, 0.0, 0.0), (-b / (a * c), 1 / c, 0.0), ((b * e - c * d) / (a * c * f), -e / (c * f), 1 / f)


@_kernel
def _first_choice(grid: Array, chosen: Array) -> None:
    """Mark the farthest point in each of a few dozen directions, and a few others that fill the inside."""
    n = len(grid)
    across = max(int(0.6 * n**0.25 + 0.5), 2)  # directions along an edge of a cube
    mean, first, second, third = _whitening(grid)
    farthest, owners = np.zeros(6 * across**2), np.zeros(6 * across**2, np.int64)
    for k in range(n):
        p = grid[k, 0] - mean[0], grid[k, 1] - mean[1], grid[k, 2] - mean[2]
        u, v, w = dot(first, p), dot(second, p), dot(third, p)
        squared, face = u * u + v * v + w * w, 0
        if abs(v) > abs(u):
            u, v, face = v, u, 2
        if abs(w) > abs(u):
            u, w, face = w, u, 4
        scale = 0.499 / (abs(u) + 1e-30)
        direction = ((face + (u < 0)) * across + int((0.5 + v * scale) * across)) * across
        direction += int((0.5 + w * scale) * across)
        if squared > farthest[direction]:
            farthest[direction], owners[direction] = squared, k
    for owner in owners:
        chosen[owner] = True
    for k in range(0, n, n // across**2 + 1):
        chosen[k] = True


@_kernel
def _set_ball(ball: Array, grid: Array, vertex: int, towards: Vector, radius: float) -> None:
    """The ball through a vertex whose centre lies that way. An infinite radius gives a half-space.

    The five numbers' product with (x, y, z, x² + y² + z², 1) is negative inside, and near the sphere a distance.
    """
    o = grid[vertex, 0], grid[vertex, 1], grid[vertex, 2]
    length, bend = math.sqrt(dot(towards, towards)), 0.5 / radius
    for axis in range(3):
        ball[axis] = -2 * bend * o[axis] - towards[axis] / length
    ball[3], ball[4] = bend, bend * dot(o, o) + dot(towards, o) / length - MARGIN
    if not length > 0:  # rounding has lost a flat cell's centre, so it counts as holding everything
        ball[:4], ball[4] = 0.0, -1.0


@_kernel
def _towards_rolling_ball(a: Vector, b: Vector, radius: float) -> Vector:
    """From a triangle's corner with the edges a and b, to the centre of the ball that rests on its outer side."""
    normal = cross(a, b)
    squared = dot(normal, normal)
    along_a, along_b = cross(b, normal), cross(normal, a)
    by_a, by_b = dot(a, a) / (2 * squared), dot(b, b) / (2 * squared)
    centre = (
        by_a * along_a[0] + by_b * along_b[0],
        by_a * along_a[1] + by_b * along_b[1],
        by_a * along_a[2] + by_b * along_b[2],
    )
    rise = math.sqrt(max(radius**2 - dot(centre, centre), 0.0) / squared)
    return centre[0] + rise * normal[0], centre[1] + rise * normal[1], centre[2] + rise * normal[2]


@_kernel
def _empty_balls(grid: Array, cells: Array, neighbours: Array, radii: Array, step: float, floor: float) -> Array:
    """Balls that cover every empty ball of radius ``floor`` or more; none at all if they would be too many.

    They are the half-spaces beyond the hull, the spheres of the large cells, and the balls of just that radius that
    rest on the faces of the shape. The centres of all others are convex combinations of theirs.
    """
    balls, n = np.empty((min(9 * len(cells), MOST_BALLS), 5)), 0
    for cell in range(len(cells)):
        if n + 9 > len(balls):
            return balls[:0]
        if radii[cell] > floor:
            o = cells[cell, 0]
            edges = between(grid, o, cells[cell, 1]), between(grid, o, cells[cell, 2]), between(grid, o, cells[cell, 3])
            centre, det = circumcentre(*edges)
            _set_ball(balls[n], grid, o, centre, math.sqrt(dot(centre, centre)) / (2 * det))
            n += 1
        for side in range(4):
            other = neighbours[cell, side]
            o, a, b = cells[cell, FACES[side, 0]], cells[cell, FACES[side, 1]], cells[cell, FACES[side, 2]]
            if other < 0:
                _set_ball(balls[n], grid, o, face_normal(grid, cells, cell, side), np.inf)
                n += 1
            if radii[cell] <= floor and (other < 0 or radii[other] > floor):
                towards = _towards_rolling_ball(between(grid, o, a), between(grid, o, b), floor / step)
                _set_ball(balls[n], grid, o, towards, floor / step)
                n += 1
    return balls[:n]


@numba.njit(nogil=True, cache=True, fastmath=True)
def _mark_exposed(grid: Array, balls: Array, chosen: Array) -> None:
    """Mark the points that lie in any of the balls."""
    x, y, z, lift, depth = np.empty(_TILE), np.empty(_TILE), np.empty(_TILE), np.empty(_TILE), np.empty(_TILE)
    for first in range(0, len(grid), _TILE):
        size = min(_TILE, len(grid) - first)
        for k in range(size):
            x[k], y[k], z[k] = grid[first + k, 0], grid[first + k, 1], grid[first + k, 2]
            lift[k], depth[k] = x[k] ** 2 + y[k] ** 2 + z[k] ** 2, 1.0
        for one in range(0, len(balls), 2):
            a, b = balls[one], balls[min(one + 1, len(balls) - 1)]
            a0, a1, a2, a3, a4, b0, b1, b2, b3, b4 = a[0], a[1], a[2], a[3], a[4], b[0], b[1], b[2], b[3], b[4]
            for k in range(size):
                in_a = a4 + a0 * x[k] + a1 * y[k] + a2 * z[k] + a3 * lift[k]
                in_b = b4 + b0 * x[k] + b1 * y[k] + b2 * z[k] + b3 * lift[k]
                depth[k] = min(depth[k], min(in_a, in_b))
        for k in range(size):
            chosen[first + k] = depth[k] < 0


@_kernel
def _bring_forward(grid: Array, chosen: Array, start: int) -> int:
    """Move the chosen among the points from ``start`` up to there, in random order, and return where they end."""
    stop, state = start, 1
    for k in range(start, len(grid)):
        if chosen[k]:
            state = state * 48271 % 2147483647
            swap(grid, k, stop)
            swap(grid, stop, start + state % (stop - start + 1))
            stop += 1
    return stop


@_kernel
def triangulate_outside(grid: Array, step: float, alpha: float, share: float) -> tuple[int, Array, Array]:
    """Bring forward and triangulate the points that decide the shapes from ``alpha`` upward.

    With NaN for alpha, it is the one at which the shape fills that ``share`` of the hull. Returns the number of
    those points, their cells and the cells' neighbours. The number is 0 where the whole cloud must be triangulated.
    """
    chosen = np.zeros(len(grid), np.bool_)
    _first_choice(grid, chosen)
    done, stop = np.int64(4), _bring_forward(grid, chosen, np.int64(0))
    cells, links, marks, state = first_cells(12 * min(len(grid), MOST_INSERTED) + 64)
    if stop < 4 or not bring_first_cell_forward(grid[:stop]):
        return 0, cells[:0], links[:0]
    floor = np.inf
    while stop <= MOST_INSERTED and insert(grid[:stop], cells, links, marks, state, done, stop) == stop:
        done = stop
        solids, neighbours = solid_cells(cells[: state[0]].copy(), links[: state[0]].copy(), state[0])
        radii, volumes = radii_and_volumes(grid, solids, step)
        needed = float(radius_at(radii, volumes, share)) if math.isnan(alpha) else alpha
        if done == len(grid) or floor < 0.9999 * needed:
            return done, solids, neighbours
        # A ball a thousand times as wide as the cloud is as good as a larger one, and its arithmetic is safe.
        floor = min(needed * (HEADROOM if math.isnan(alpha) else 0.999), 1e9 * step)
        balls = _empty_balls(grid, solids, neighbours, radii, step, floor)
        if len(balls) and floor > step:
            _mark_exposed(grid[done:], balls, chosen[done:])
        else:
            chosen[done:] = True
        stop = _bring_forward(grid, chosen, done)
    return 0, cells[:0], links[:0]


@_kernel
def measure_rows(series: Array, lags: Array, alpha: float, share: float, fewest: int, out: Array) -> None:
    """Set each row of ``out`` to alpha, volume, area and the hull's volume, where `triangulate_outside` succeeds."""
    for row in range(len(series)):
        x, lag = series[row], lags[row]
        if len(x) - 2 * lag < fewest:
            continue
        points = np.empty((len(x) - 2 * lag, 3))
        for k in range(len(points)):
            points[k, 0], points[k, 1], points[k, 2] = x[k + 2 * lag], x[k + lag], x[k]
        grid, _, step, fit = snap(points)
        if fit != FITS:
            continue
        used, cells, neighbours = triangulate_outside(grid, step, alpha, share)
        if not used:
            continue
        radii, volumes = radii_and_volumes(grid, cells, step)
        level = float(radius_at(radii, volumes, share)) if math.isnan(alpha) else alpha
        volume = area = 0.0
        for cell in range(len(cells)):
            if radii[cell] > level:
                continue
            volume += volumes[cell]
            for side in range(4):
                if neighbours[cell, side] < 0 or radii[neighbours[cell, side]] > level:
                    normal = face_normal(grid, cells, cell, side)
                    area += math.sqrt(dot(normal, normal)) * step**2 / 2
        out[row, 0], out[row, 1], out[row, 2], out[row, 3] = level, volume, area, volumes.sum()
