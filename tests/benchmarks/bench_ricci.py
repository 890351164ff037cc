"""Ricci flow on 1,000 eight-node graphs x 10 iterations, beside a POT loop and GraphRicciCurvature; and its scaling.

GraphRicciCurvature is optional: ``pip install --no-deps GraphRicciCurvature networkit python-louvain``.
"""

import os
import time

import networkx as nx
import numpy as np
import ot
from scipy.sparse.csgraph import floyd_warshall

from engines.geometry import ricci
from engines.methods.ricci_gcn.graphs import initial_graphs
from tests.benchmarks.harness import compare, timed

GRAPHS, ITERATIONS, SHARE = 1000, 10, 20


def pot_curvature(lengths, idleness=0.5):
    paths, found = floyd_warshall(lengths), np.full(lengths.shape, np.nan)
    mass = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
    mass = (1 - idleness) * mass / np.maximum(mass.sum(axis=1, keepdims=True), 1e-300) + idleness * np.eye(len(mass))
    costs = np.where(np.isfinite(paths), paths, 0)
    for u, v in np.argwhere(np.triu(lengths) > 0):
        found[u, v] = found[v, u] = 1 - ot.emd2(mass[u], mass[v], costs) / paths[u, v]
    return found


class Inverse:
    """GraphRicciCurvature shares out mass as ``base ** -length``. With this base that is 1 / length, as in Gyra."""

    def __pow__(self, exponent):
        return -1 / exponent


def grc_curvature(graphs):
    """All graphs as one, since every call starts a process."""
    from GraphRicciCurvature.OllivierRicci import OllivierRicci

    union, n = nx.disjoint_union_all([nx.from_numpy_array(graph) for graph in graphs]), graphs.shape[1]
    peer = OllivierRicci(union, alpha=0.5, method="OTD", base=Inverse(), exp_power=1, proc=1)
    found = np.full(graphs.shape, np.nan)
    for (u, v), value in peer.compute_ricci_curvature_edges().items():
        found[u // n, u % n, v % n] = found[u // n, v % n, u % n] = value
    return found


def flow(graphs, curvature):
    """The curvatures at every step."""
    steps = []
    for _ in range(ITERATIONS):
        steps.append(curvature(graphs))
        graphs = ricci.flow_step(graphs, steps[-1], 0.5)
    return np.array(steps)


def children_time():
    return sum(os.times()[2:4])


def main():
    rng = np.random.default_rng(0)
    graphs = initial_graphs(rng.normal(size=(GRAPHS, 8, 3)) @ rng.normal(size=(3, 256)), 7)
    ours, expected = timed(lambda: flow(graphs, ricci.curvature))
    seconds, found = timed(lambda: flow(graphs[:SHARE], lambda many: np.array(list(map(pot_curvature, many)))), 2)
    peers = {"POT": seconds * GRAPHS / SHARE}
    np.testing.assert_allclose(found, expected[:, :SHARE], atol=1e-8)
    try:
        grc_curvature(graphs[:1])
    except ImportError:
        print("GraphRicciCurvature is not installed, and was not timed.")
    else:
        # It works in a child process, whose time only the wall clock sees; the lesser of the two measures counts.
        before, wall = time.process_time() + children_time(), time.perf_counter()
        found = flow(graphs[:SHARE], grc_curvature)
        seconds = min(time.process_time() + children_time() - before, time.perf_counter() - wall)
        peers["GraphRicciCurvature"] = seconds * GRAPHS / SHARE
        np.testing.assert_allclose(found, expected[:, :SHARE], atol=1e-8)
    compare(f"{GRAPHS} graphs x {ITERATIONS} iterations", ours, peers, 20)

    for trials in (25, 50, 100):
        many = initial_graphs(rng.normal(size=(trials, 128, 4)) @ rng.normal(size=(4, 256)), 6)
        print(f"64 channels x {trials} trials: {timed(lambda many=many: ricci.ricci_flow(many), 1)[0]:.2f} s")


if __name__ == "__main__":
    main()
