from collections import Counter
from itertools import product

import gudhi
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import ConvexHull, Delaunay

from engines.core.errors import CancelledError, GyraError
from engines.core.progress import Progress
from engines.geometry.alpha import AlphaComplex, measure_rows
from engines.geometry.delaunay import by_qhull, triangulate
from engines.geometry.embedding import acf_lag
from engines.geometry.mesh_files import write_mesh


def determinant(rows):
    """In Python's unbounded integers."""
    if len(rows) == 1:
        return rows[0][0]
    return sum(
        (-1) ** i * row[0] * determinant([r[1:] for r in rows[:i] + rows[i + 1 :]]) for i, row in enumerate(rows)
    )


def assert_exactly_delaunay(mesh):
    grid = mesh.grid.astype(int)
    for cell, neighbours in zip(mesh.cells, mesh.neighbours, strict=True):
        assert determinant((grid[cell[1:]] - grid[cell[0]]).tolist()) > 0
        for vertex, other in zip(cell, neighbours, strict=True):
            if other >= 0:
                (apex,) = set(mesh.cells[other]) - (set(cell) - {vertex})
                lifted = [[*row, sum(v * v for v in row)] for row in (grid[cell] - grid[apex]).tolist()]
                assert determinant(lifted) >= 0


@given(st.integers(0, 10_000), st.sampled_from([2, 3, 6, 2**20]))
def test_repeated_coplanar_and_cospherical_points_give_an_exact_triangulation(seed, levels):
    points = np.random.default_rng(seed).integers(levels, size=(40, 3)).astype(float)
    mesh = triangulate(points)
    assert_exactly_delaunay(mesh)
    assert len(np.unique(mesh.cells)) == len(np.unique(points, axis=0))
    assert AlphaComplex(mesh).hull_volume == pytest.approx(ConvexHull(points).volume, rel=1e-5)


def test_points_on_one_large_sphere_need_the_exact_sign():
    shell = np.array([p for p in product(range(-9, 10), repeat=3) if np.dot(p, p) == 81], float)
    mesh = triangulate(shell)
    assert_exactly_delaunay(mesh)
    assert AlphaComplex(mesh).radii == pytest.approx(9)


def test_general_points_give_the_cells_of_qhull():
    mesh = triangulate(np.random.default_rng(0).normal(size=(1500, 3)))
    assert set(map(frozenset, mesh.cells.tolist())) == set(map(frozenset, Delaunay(mesh.grid).simplices.tolist()))


def test_two_skew_lines_outgrow_the_first_allocation():
    t, zero = np.arange(100.0), np.zeros(100)
    mesh = triangulate(np.vstack([np.column_stack([t, zero + 50, zero]), np.column_stack([zero + 50, t, zero + 30])]))
    assert len(mesh.cells) == 99**2


@pytest.mark.parametrize("method", [triangulate, by_qhull])
def test_a_lattice_with_a_cavity_has_its_closed_form(method):
    cube = [p for p in product(range(9), repeat=3) if not all(3 <= v <= 5 for v in p)]
    shapes = AlphaComplex(method(0.195 * np.array(cube) + 1000))
    assert shapes.measures(0.8 * 0.195)["volume"] == pytest.approx(0, abs=1e-5)
    full = shapes.measures(10 * 0.195)
    assert (full["volume"], full["area"]) == pytest.approx((512 * 0.195**3, 384 * 0.195**2), rel=1e-5)
    hollow = shapes.measures(0.9 * 0.195)
    # The cavity is a cube of side 4, less half of each of its 24 edge cells and 5/6 of its 8 corner cells.
    assert hollow["volume"] == pytest.approx((512 - 64 + 12 + 20 / 3) * 0.195**3, rel=1e-5)
    assert hollow["area"] > full["area"]
    assert hollow["centroid_y"] == pytest.approx(1000 + 4 * 0.195)


def test_volume_and_area_match_gudhi_at_every_alpha():
    points = np.random.default_rng(1).normal(size=(400, 3))
    shapes = AlphaComplex.of_points(points)
    shell = shapes.shell(0.3)
    tree = gudhi.AlphaComplex(points=points).create_simplex_tree()  # its iterators do not keep it alive
    cells = [(s, f) for s, f in tree.get_simplices() if len(s) == 4]
    for alpha in (0.3, 0.6, 2.0, 1e300):
        kept = np.array([cell for cell, squared in cells if squared**0.5 <= alpha])
        volume = np.abs(np.linalg.det(points[kept[:, 1:]] - points[kept[:, :1]])).sum() / 6
        sides = Counter(tuple(np.delete(cell, i)) for cell in kept for i in range(4))
        a, b, c = points[np.array([side for side, n in sides.items() if n == 1]).T]
        found = shapes.measures(alpha)
        assert [found["volume"], shapes.volume(alpha), *shapes.curve(np.array([alpha]))] == pytest.approx(
            [volume] * 3, rel=1e-4
        )
        assert found["area"] == pytest.approx(np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2, rel=1e-4)
        assert len(shell.mesh(alpha)[1]) == len(a)
    plateau = shapes.plateau()
    assert shapes.volume(0.9999 * plateau) < 0.99 * shapes.hull_volume <= shapes.volume(plateau)


def cloud(kind, rng, n):
    normal = rng.normal(size=(n, 3))
    angle = 0.3 * np.arange(n)
    return {
        "ball": normal,
        "integers": np.rint(4 * normal),
        "clipped": np.clip(np.rint(30 * normal), -40, 40),
        "heavy tails": rng.standard_t(2, size=(n, 3)),
        "two clusters": normal + 20 * rng.integers(2, size=(n, 1)),
        "hollow": normal / np.linalg.norm(normal, axis=1, keepdims=True) + 0.01 * rng.normal(size=(n, 3)),
        "ring": np.column_stack([np.cos(angle), np.sin(angle), 0 * angle]) + 0.05 * normal,
        "sheet": normal * [1, 1, 0.002],
        "walk": normal.cumsum(axis=0),
    }[kind]


@pytest.mark.parametrize(
    "kind", ["ball", "integers", "clipped", "heavy tails", "two clusters", "hollow", "ring", "sheet", "walk"]
)
def test_the_outer_points_give_the_shapes_of_the_whole_cloud(kind):
    rng = np.random.default_rng(0)
    for n in [20, 100, 400, 2000] * 4:
        points = cloud(kind, rng, n)
        whole = AlphaComplex.of_points(points)
        outer = AlphaComplex.of_points(points, least="auto")
        assert outer.plateau() == pytest.approx(whole.plateau(), rel=1e-6)
        assert outer.hull_volume == pytest.approx(whole.hull_volume, rel=1e-9)
        for least in (whole.alpha_at(rng.uniform(0.05, 1)) * 1.001, 1e300):
            outer = AlphaComplex.of_points(points, least=least)
            for alpha in (least, 1.7 * least):
                assert outer.measures(alpha) == pytest.approx(whole.measures(alpha), rel=1e-7, abs=1e-9, nan_ok=True)


def test_the_plateau_of_a_large_cloud_needs_few_cells():
    points = np.random.default_rng(0).normal(size=(20_000, 3))
    assert len(AlphaComplex.of_points(points, least="auto").radii) < 0.05 * len(AlphaComplex.of_points(points).radii)


@pytest.mark.parametrize("kind", ["ball", "two clusters"])
def test_thinning_the_core_of_a_pool_changes_no_shape_above_its_floor(kind):
    points = cloud(kind, np.random.default_rng(0), 100_000) * [1, 2, 0.7]
    points = points[np.linalg.norm(points, axis=1) > 0.6]  # a cavity
    points = np.vstack([points, points[:9000] * 1.01])
    whole, thinned = AlphaComplex.of_points(points), AlphaComplex.of_pool(points, 5.0, 0.01, Progress())
    assert thinned.least == 0 or len(thinned.radii) < 0.9 * len(whole.radii)
    assert thinned.least > 0 or kind != "ball"
    assert thinned.plateau() == pytest.approx(whole.plateau(), rel=1e-6)
    for alpha in (thinned.least or 0.1, 0.55, 5.0):
        assert thinned.measures(alpha) == pytest.approx(whole.measures(alpha), rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("alpha", ["auto", 0.7, 30.0])
def test_rows_are_measured_as_single_series_are_or_have_a_reason(alpha):
    rows = np.random.default_rng(4).normal(size=(5, 300))
    rows[1, 7], rows[2] = 1e6, np.sin(0.37 * np.arange(300))
    lags = np.array([1, 2, 3, 145, 40])
    found, reasons = measure_rows(rows, lags, alpha, Progress())
    assert list(reasons) == [2, 3] and "one plane" in reasons[2] and "too short" in reasons[3]
    assert np.isnan(found["volume"][[2, 3]]).all()
    for row in (0, 1, 4):
        whole = AlphaComplex.of_series(rows[row], lags[row])
        used = whole.plateau() if alpha == "auto" else alpha
        expected = [used, whole.measures(used)["volume"], whole.measures(used)["area"], whole.hull_volume]
        assert [column[row] for column in found.values()] == pytest.approx(expected, rel=1e-6)


def test_a_far_outlier_does_not_coarsen_the_rest():
    points = np.random.default_rng(2).normal(size=(300, 3))
    with_outlier = AlphaComplex.of_points(np.vstack([points, [3e4, 3e4, 3e4]]))
    assert with_outlier.volume(0.7) == pytest.approx(AlphaComplex.of_points(points).volume(0.7), rel=1e-4)


def test_bonn_volumes_match_the_reference(data_dir):
    for row in pd.read_csv(data_dir / "bonn-volumes.csv")[::25].itertuples():
        x = np.loadtxt(data_dir / "bonn" / row.file)
        assert acf_lag(x) == row.acf_lag
        for lag, expected in ((1, (row.alpha580_lag1, row.hull_lag1)), (row.acf_lag, (row.alpha580_acf, row.hull_acf))):
            shapes = AlphaComplex.of_series(x, lag)
            assert (shapes.measures(580)["volume"], shapes.hull_volume) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("x", [np.sin(0.37 * np.arange(500)), np.arange(500.0), np.arange(500.0) % 2])
def test_a_flat_cloud_is_refused(x):
    with pytest.raises(GyraError, match="one plane"):
        AlphaComplex.of_series(x, 3)


def test_a_large_cloud_can_be_cancelled_midway():
    shares = []
    progress = Progress(lambda share, _: (shares.append(share), share > 0.05 and progress.cancel()))
    with pytest.raises(CancelledError):
        triangulate(np.random.default_rng(0).normal(size=(100_000, 3)), progress)
    assert 0.05 < shares[-1] < 0.2


def test_mesh_files_hold_the_same_solid(tmp_path):
    shapes = AlphaComplex.of_points(np.random.default_rng(3).normal(size=(200, 3)))
    for name in ("a.ply", "a.STL"):
        write_mesh(*shapes.shell(1).mesh(1), tmp_path / name)
    stl = (tmp_path / "a.STL").read_bytes()
    from_stl = np.frombuffer(stl, "(4,3)<f4,<u2", int.from_bytes(stl[80:84], "little"), 84)["f0"][:, 1:]
    header, body = (tmp_path / "a.ply").read_bytes().split(b"end_header\n")
    n, m = (int(line.split()[2]) for line in header.splitlines() if line.startswith(b"element"))
    from_ply = np.frombuffer(body, "(3,)<f4", n)[np.frombuffer(body, "u1,(3,)<i4", m, 12 * n)["f1"]]
    assert np.array_equal(from_ply, from_stl)
    assert np.linalg.det(from_ply).sum() / 6 == pytest.approx(shapes.volume(1), rel=1e-4)
    with pytest.raises(GyraError, match="neither"):
        write_mesh(*shapes.shell(1).mesh(1), tmp_path / "a.obj")
