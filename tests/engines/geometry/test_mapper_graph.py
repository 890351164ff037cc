import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from sklearn.cluster import DBSCAN
from sklearn.decomposition import PCA
from sklearn.manifold import TSNE, trustworthiness

from engines.geometry.layout import spread
from engines.geometry.lens import pca, tsne
from engines.geometry.mapper import dbscan, mapper_graph, neighbourhoods
from engines.geometry.modularity import majority, modularity


def blobs(n=150, seed=0, dimensions=6):
    rng = np.random.default_rng(seed)
    labels = rng.integers(3, size=n)
    return rng.normal(size=(n, dimensions)) + 5 * np.eye(dimensions)[labels], labels


@given(st.integers(0, 99), st.integers(1, 3), st.integers(2, 6), st.sampled_from([0, 0.1, 0.5, 0.7]), st.integers(1, 5))
def test_graphs_are_kmappers_node_for_node(seed, dimensions, cubes, overlap, least):
    import kmapper

    points = blobs(60, seed)[0]
    lens = np.round(points[:, :dimensions] * 2)  # whole numbers land on the faces of cubes
    ours = mapper_graph(lens, neighbourhoods(points, 2.4), cubes, overlap, least)
    cover, clusterer = kmapper.Cover(cubes, overlap), DBSCAN(2.4, min_samples=least)
    theirs = kmapper.KeplerMapper().map(lens, points, cover=cover, clusterer=clusterer)
    assert [ours.points(node).tolist() for node in range(ours.n_nodes)] == list(theirs["nodes"].values())
    number = {name: i for i, name in enumerate(theirs["nodes"])}
    assert ours.edges.tolist() == [[number[a], number[b]] for a, ends in theirs["links"].items() for b in ends]


def test_dbscan_is_scikit_learns():
    points = blobs()[0] + 1e6
    assert (dbscan(neighbourhoods(points, 1.9), 5) == DBSCAN(1.9, min_samples=5).fit_predict(points)).all()


@pytest.mark.parametrize("dimensions", [1, 2])
def test_a_noisy_circle_has_one_loop_and_a_line_none(dimensions):
    rng = np.random.default_rng(0)
    angle, noise = rng.uniform(0, 2 * np.pi, 600), rng.normal(0, 0.05, (600, 2))
    circle = np.column_stack([np.cos(angle), np.sin(angle)]) + noise
    for points, loops in ((circle, 1), (angle[:, None] + noise, 0)):
        graph = mapper_graph(points[:, :dimensions], neighbourhoods(points, 0.3), 8, 0.4)
        assert (graph.loops(), graph.components[0].max()) == (loops, 0)


def test_modularity_is_networkxs_and_ignores_what_labels_are_called():
    points, labels = blobs()
    labels[points[:, 0] < 2] = np.arange(150)[points[:, 0] < 2] % 3  # mixed nodes, some of them tied
    graph = mapper_graph(points[:, :2], neighbourhoods(points, 3.5), 7, 0.5)
    winners = majority(graph, labels, 3)
    for node, winner in enumerate(winners):
        votes = np.bincount(labels[graph.points(node)], minlength=3)
        assert votes[winner] == votes.max()
    network = nx.empty_graph(graph.n_nodes)
    network.add_edges_from(graph.edges.tolist())
    expected = nx.community.modularity(network, [set(np.flatnonzero(winners == k)) for k in range(3)])
    assert modularity(graph, np.array([labels, 2 - labels]), 3) == pytest.approx([expected] * 2)
    assert any((majority(graph, labels, 3, seed) != winners).any() for seed in range(1, 5))


def test_lenses_agree_with_scikit_learn():
    points, labels = blobs()
    assert np.abs(pca(points, 3)) == pytest.approx(np.abs(PCA(3).fit_transform(points)))
    theirs = trustworthiness(points, TSNE(random_state=0).fit_transform(points))
    assert trustworthiness(points, tsne(points)) > theirs - 0.01
    placed = tsne(points, 3, landmarks=70)
    centres = np.array([placed[labels == k].mean(axis=0) for k in range(3)])
    assert np.mean(np.linalg.norm(placed[:, None] - centres, axis=2).argmin(axis=1) == labels) > 0.97


def test_the_layout_parts_coincident_nodes_and_leaves_lone_ones():
    placed = spread(np.array([[0.0, 0], [0, 0], [0, 0], [20, 0]]), np.ones(4))
    assert pdist(placed).min() > 1.8
    assert placed[3] == pytest.approx([20, 0], abs=0.06)
