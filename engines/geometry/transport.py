"""Exact optimal transport for the small problems that graph curvature poses by the million.

Successive shortest paths with dual potentials. POT solves the same problem, but calling it costs far more than
solving one of these.
"""

import numpy as np
from numba import njit

from engines.core.figures import Array

NEGLIGIBLE = 1e-14  # mass; what rounding leaves over


@njit(nogil=True, cache=True)
def workspace(size: int) -> tuple[Array, Array, Array]:
    """Scratch arrays for `solve`, for up to ``size`` sources and as many sinks."""
    return np.empty((size, size)), np.empty((4, size)), np.empty((4, size), np.int64)


@njit(nogil=True, cache=True, inline="always")
def _start(supply: Array, m: int, demand: Array, n: int, cost: Array, flow: Array, reals: Array) -> None:
    """Set the duals, and empty each source into its best sink while that has room. Little is then left to move."""
    for j in range(n):
        least = np.inf
        for i in range(m):
            flow[i, j] = 0.0
            least = min(least, cost[i, j])
        reals[1, j] = least
    for i in range(m if n else 0):
        best, least = 0, np.inf
        for j in range(n):
            reduced = cost[i, j] - reals[1, j]
            if reduced < least or (reduced == least and demand[j] > demand[best]):
                best, least = j, reduced
        amount = min(supply[i], demand[best])
        reals[0, i], flow[i, best] = least, amount
        supply[i] -= amount
        demand[best] -= amount


@njit(nogil=True, cache=True)
def solve(supply: Array, m: int, demand: Array, n: int, cost: Array, flow: Array, reals: Array, marks: Array) -> float:
    """The least cost of moving ``supply[:m]`` to ``demand[:n]``, which have equal sums and are used up.

    It is fastest where there are no fewer sources than sinks.
    """
    row_dual, column_dual, row_distance, distance = reals[0], reals[1], reals[2], reals[3]
    from_row, from_column, settled, reached = marks[0], marks[1], marks[2], marks[3]
    _start(supply, m, demand, n, cost, flow, reals)
    for source in range(m):
        while supply[source] > NEGLIGIBLE:
            # Dijkstra on reduced costs: forward along any route, and back along those that carry mass.
            for j in range(n):
                distance[j], settled[j] = np.inf, 0
            for i in range(m):
                row_distance[i] = -1.0
            row_distance[source], reached[0], n_reached, n_scanned = 0.0, source, 1, 0
            while True:
                while n_scanned < n_reached:
                    i = reached[n_scanned]
                    n_scanned += 1
                    base = row_distance[i] - row_dual[i]
                    for j in range(n):
                        through = base + cost[i, j] - column_dual[j]
                        is_shorter = (through < distance[j]) & (settled[j] == 0)
                        distance[j] = through if is_shorter else distance[j]
                        from_row[j] = i if is_shorter else from_row[j]
                sink, nearest = -1, np.inf
                for j in range(n):
                    if not settled[j] and distance[j] < nearest:
                        sink, nearest = j, distance[j]
                if sink < 0 or demand[sink] > 0:
                    break
                settled[sink] = 1
                for i in range(m):
                    if flow[i, sink] > 0 and row_distance[i] < 0:
                        row_distance[i], from_column[i], reached[n_reached] = max(nearest, 0.0), sink, i
                        n_reached += 1
            if sink < 0:  # only rounding is left to move
                break
            for k in range(n_reached):
                row_dual[reached[k]] += nearest - row_distance[reached[k]]
            for j in range(n):
                if settled[j]:
                    column_dual[j] -= nearest - distance[j]
            amount, i = min(supply[source], demand[sink]), from_row[sink]
            while i != source:
                amount = min(amount, flow[i, from_column[i]])
                i = from_row[from_column[i]]
            supply[source] -= amount
            demand[sink] -= amount
            i = from_row[sink]
            flow[i, sink] += amount
            while i != source:
                j = from_column[i]
                flow[i, j] -= amount
                i = from_row[j]
                flow[i, j] += amount
    total = 0.0
    for i in range(m):
        for j in range(n):
            total += flow[i, j] * cost[i, j]
    return total


def transport_cost(supply: Array, demand: Array, cost: Array) -> float:
    """The earth mover's distance between masses (m,) and (n,) of equal sum, at (m, n) costs per unit."""
    left, wanted = np.array(supply, dtype=float), np.array(demand, dtype=float)
    scratch = workspace(max(len(left), len(wanted)))
    return float(solve(left, len(left), wanted, len(wanted), np.ascontiguousarray(cost, dtype=float), *scratch))
