"""The 70 covers of one band, 840 windows x 32 channels on a 3-D lens, beside kmapper."""

import kmapper
import numpy as np
from sklearn.cluster import DBSCAN

from engines.geometry.lens import tsne
from engines.geometry.mapper import mapper_graph, neighbourhoods
from engines.methods.mapper.atlas import automatic_eps
from engines.methods.mapper.search import CUBES, GRID, OVERLAPS
from tests.benchmarks.harness import compare, timed


def main():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(840, 32)) + rng.normal(size=(4, 32))[rng.integers(4, size=840)]
    lens, eps = tsne(features, 3), automatic_eps(features, 3)

    def ours(covers):
        near = neighbourhoods(features, eps)
        return [mapper_graph(lens, near, *cover) for cover in covers]

    def theirs(cover):
        return kmapper.KeplerMapper().map(lens, features, DBSCAN(eps, min_samples=3), kmapper.Cover(*cover))

    # kmapper takes minutes for the grid, so it is timed on one cover per cube count, with the overlaps spread evenly.
    share = [(cubes, OVERLAPS[k]) for cubes, k in zip(CUBES, (9, 0, 6, 3, 8, 1, 5), strict=True)]
    peer, expected = timed(lambda: [theirs(cover) for cover in share], repeat=1)
    for graph, other in zip(ours(share), expected, strict=True):
        number = {name: i for i, name in enumerate(other["nodes"])}
        assert [graph.points(node).tolist() for node in range(graph.n_nodes)] == list(other["nodes"].values())
        assert graph.edges.tolist() == [[number[a], number[b]] for a, ends in other["links"].items() for b in ends]
    compare("70 covers", timed(lambda: ours(GRID))[0], {"kmapper": peer * len(GRID) / len(share)}, 50)


if __name__ == "__main__":
    main()
