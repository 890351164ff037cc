import networkx as nx
import numpy as np
import ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import spearmanr

from engines.geometry.eigenmap import fit_eigenmap
from engines.geometry.ricci import curvature, cut_longest, ricci_flow
from engines.geometry.transport import transport_cost
from tests.benchmarks.bench_ricci import pot_curvature


@settings(max_examples=200)
@given(st.integers(0, 10**6), st.integers(1, 14), st.integers(1, 14), st.booleans())
def test_transport_is_pots_also_with_ties(seed, m, n, tied):
    rng = np.random.default_rng(seed)
    a, b, cost = (rng.integers(1, 4, shape) * 1.0 if tied else rng.random(shape) for shape in (m, n, (m, n)))
    a, b = a / a.sum(), b / b.sum()
    assert transport_cost(a, b, cost) == pytest.approx(ot.emd2(a, b, cost), abs=1e-11)


@given(st.integers(0, 999), st.integers(2, 16), st.sampled_from([0.2, 0.5, 1]), st.sampled_from([0, 0.5, 0.9]))
def test_curvature_is_pots_on_any_graph(seed, n, density, idleness):
    rng = np.random.default_rng(seed)
    lengths = np.triu(np.exp(rng.normal(size=(n, n))) * (rng.random((n, n)) < density), 1)
    lengths += lengths.T
    np.testing.assert_allclose(curvature(lengths, idleness), pot_curvature(lengths, idleness), atol=1e-10)


def test_closed_forms():
    def edges(graph, idleness):
        return curvature(nx.to_numpy_array(graph), idleness)[tuple(np.array(graph.edges).T)]

    assert edges(nx.complete_graph(7), 0) == pytest.approx(5 / 6)
    assert edges(nx.complete_graph(7), 0.5) == pytest.approx(0.5 * 7 / 6)
    assert edges(nx.cycle_graph(9), 0.5) == pytest.approx(0, abs=1e-12)
    assert edges(nx.cycle_graph(5), 0.5) == pytest.approx(0.25)
    tree = nx.balanced_tree(3, 3)
    assert edges(tree, 0.5) == pytest.approx([1 / tree.degree[u] + 1 / tree.degree[v] - 1 for u, v in tree.edges])


def test_the_flow_cuts_the_bridge_between_two_cliques():
    lengths = nx.to_numpy_array(nx.barbell_graph(5, 0))
    lengths[4, 5] = lengths[5, 4] = 0.8  # the shortest at first, so that cutting alone would keep it
    kept = cut_longest(ricci_flow(lengths), 1 / 21)
    assert np.argwhere(np.triu((kept > 0) != (lengths > 0))).tolist() == [[4, 5]]
    assert cut_longest(lengths, 1 / 21)[4, 5] > 0


def test_the_cut_takes_its_share_of_each_graph():
    lengths = np.triu(np.random.default_rng(0).random((3, 8, 8)), 1)
    kept = cut_longest(lengths + lengths.swapaxes(1, 2), 0.6)
    assert (kept > 0).sum(axis=(1, 2)).tolist() == [2 * 12] * 3
    assert kept[0].max() < lengths[0][(kept[0] == 0) & (lengths[0] > 0)].min()


def test_the_eigenmap_unrolls_a_spiral_and_places_new_points_by_their_values():
    def spiral(t):
        return np.column_stack([t * np.cos(t), t * np.sin(t)])

    rng = np.random.default_rng(0)
    eigenmap, new = fit_eigenmap(spiral(rng.permutation(np.linspace(3, 14, 300))), 256), rng.uniform(3, 14, 50)
    placed = eigenmap.place(spiral(new))
    assert placed.shape == (50, 256) and abs(spearmanr(placed[:, 0], new)[0]) > 0.99
    assert eigenmap.place(spiral(new[::-1])) == pytest.approx(placed[::-1])


def test_links_draw_points_together():
    line, pairs = np.arange(40.0)[:, None], np.column_stack([np.arange(20), np.arange(39, 19, -1)])
    plain, folded = (fit_eigenmap(line, 1, links).vectors[:, 0] for links in (None, pairs))
    assert plain[0] * plain[-1] < 0 < folded[0] * folded[-1]
