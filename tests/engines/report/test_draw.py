import io
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pytest
from PIL import Image as Pillow
from pypdf import PdfReader

from engines.core import figures as f
from engines.core.errors import GyraError
from engines.report.draw import render, save
from engines.report.look import Look

RED, GREEN = "#ff0000", "#00ff00"


def pixels(figure, **options):
    png = render(figure, "png", Look(dpi=60, titles=False, **options), trimmed=True)
    return np.asarray(Pillow.open(io.BytesIO(png)).convert("RGB")).astype(int)


def where(image, channel):
    """Rows and columns of pixels in which red (0), green (1) or blue (2) dominates."""
    return np.nonzero(image[..., channel] - np.delete(image, channel, axis=2).max(axis=2) > 60)


@pytest.mark.parametrize("title", ["lines", "bars", "matrix", "scene", "pies", "head", "scalp", "panels", "nested"])
def test_every_kind_of_figure_is_drawn_in_colour(gallery, title):
    image = pixels(gallery[title])
    assert (np.ptp(image, axis=2) > 40).mean() > 0.003
    assert (image[0, 0] == 255).all()


def test_dark_figures_have_a_dark_ground(gallery):
    assert pixels(gallery["scene"], colors="dark")[0, 0].max() < 50


def test_labels_stay_text_in_a_pdf(gallery, tmp_path):
    save(gallery["lines"], tmp_path / "figure.PDF")
    text = PdfReader(tmp_path / "figure.PDF").pages[0].extract_text()
    assert r"<b>$\frac{a$ & µV</b>" in text
    assert "_pairs" in text
    assert "mathdefault" not in text


def test_another_suffix_is_refused(gallery, tmp_path):
    with pytest.raises(GyraError, match="PNG, TIFF, SVG or PDF"):
        save(gallery["lines"], tmp_path / "figure.doc")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("inverted", [False, True])
def test_row_0_of_an_image_is_at_the_low_end_of_y(inverted):
    image = f.Image(f.Coloring("", np.array([[0], [2]]), categories=["", "", ""]))
    drawn = pixels(f.Plot(title="", layers=[image], y=f.Axis(inverted=inverted), bare=True))
    top, bottom = drawn[20, 100], drawn[-20, 100]
    assert tuple(top if inverted else bottom) == (0x00, 0x72, 0xB2)
    assert tuple(bottom if inverted else top) == (0x00, 0x9E, 0x73)


@pytest.mark.parametrize(("height", "visible"), [(0.9, True), (-0.9, False)])
def test_a_surface_hides_what_lies_behind_it(height, visible):
    floor = f.Mesh3D(
        np.array([[-4, -4, 0], [4, -4, 0], [4, 4, 0], [-4, 4, 0.0]]), np.array([[0, 1, 2], [0, 2, 3]]), GREEN
    )
    dot = f.Points3D(np.array([[0.0, 0.0, height]]), RED, size=12)
    assert bool(len(where(pixels(f.Scene(title="", layers=[dot, floor])), 0)[0])) == visible


def test_a_sphere_is_drawn_round_whatever_the_box():
    points = np.random.default_rng(0).normal(size=(3000, 3))
    ball = f.Points3D(points / np.linalg.norm(points, axis=1, keepdims=True), RED)
    rows, columns = where(pixels(f.Scene(title="", layers=[ball], bounds=np.array([[-3, -1, -1], [3, 1, 1]]))), 0)
    assert np.ptp(rows) == pytest.approx(np.ptp(columns), rel=0.04)


def test_dense_layers_keep_vector_files_small():
    cloud = np.random.default_rng(0).normal(size=(200_000, 3))
    for figure in (
        f.Plot(title="", layers=[f.Scatter(cloud[:, 0], cloud[:, 1])]),
        f.Scene(title="", layers=[f.Points3D(cloud)]),
    ):
        svg = render(figure, "svg", Look(dpi=50))
        assert b"<image" in svg
        assert len(svg) < 500_000


def test_empty_and_missing_values_are_drawn_without_complaint():
    none, nan = np.empty(0), np.full(3, np.nan)
    layers = [
        f.Line(none, none),
        f.Scatter(nan, nan, coloring=f.Coloring("c", nan)),
        f.Bars(none, none),
        f.Rule(y=np.nan),
    ]
    figures = [
        f.Plot(title="plot", layers=layers, y=f.Axis(log=True)),
        f.Scene(title="scene", layers=[f.Mesh3D(np.empty((0, 3)), np.empty((0, 3))), f.Curve3D(np.zeros((1, 3)))]),
        f.Graph(title="graph", positions=np.empty((0, 2)), edges=np.empty((0, 2))),
    ]
    assert render(f.Panels(title="", figures=figures), "png", Look(dpi=50)).startswith(b"\x89PNG")


def test_threads_and_a_scripts_own_settings_change_nothing(gallery):
    def draw(dark):
        return render(gallery["matrix"], "png", Look(colors="dark" if dark else "color", dpi=50))

    expected = [draw(False), draw(True)]
    with matplotlib.rc_context({"font.size": 30, "text.usetex": True}):
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(draw, [False, True] * 2)) == expected * 2
        assert matplotlib.rcParams["font.size"] == 30


def test_an_image_on_a_log_axis_keeps_its_cells_in_place():
    values = np.where(np.arange(100) < 10, 0, 2)[None]
    image = f.Image(f.Coloring("", values, categories=["", "", ""]), extent=(0, 100, 0, 1))
    drawn = pixels(f.Plot(title="", layers=[image], x=f.Axis(log=True), bare=True))
    # From 1 to 10 is as far as from 10 to 100.
    assert (drawn[50] == (0x00, 0x72, 0xB2)).all(axis=1).mean() == pytest.approx(0.5, abs=0.03)
