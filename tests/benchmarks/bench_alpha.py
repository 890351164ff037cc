"""Alpha shapes of the Bonn series beside GUDHI and Qhull, the pooled shape of set E, and growth with the series."""

import resource

import gudhi
import numpy as np
import pandas as pd
from scipy.spatial import Delaunay

import gyra
from engines.geometry.alpha import AlphaComplex, Shell, mesh_measures
from engines.geometry.embedding import delay_embed
from engines.methods.alpha_shape.pooled import SLIDER_CELLS
from engines.methods.alpha_shape.shapes import keep_shape
from tests.benchmarks.harness import DATA, compare, timed

ALPHA = 580


def against_peers(clouds, reference):
    """The peers only build their complex, on every 25th series; Gyra also measures it, on all."""
    ours, volumes = timed(lambda: [AlphaComplex.of_points(c).measures(ALPHA)["volume"] for c in clouds], 1)
    np.testing.assert_allclose(volumes, reference["alpha580_acf"], rtol=1e-3)
    peers = dict.fromkeys(["GUDHI", "GUDHI (inexact)", "Qhull"], 0.0)
    for cloud, volume in zip(clouds[::25], volumes[::25], strict=True):
        peers["Qhull"] += 25 * timed(lambda c=cloud: Delaunay(c), 1)[0]
        for name, precision in (("GUDHI (inexact)", "fast"), ("GUDHI", "safe")):
            seconds, tree = timed(
                lambda c=cloud, p=precision: gudhi.AlphaComplex(c, precision=p).create_simplex_tree(), 1
            )
            peers[name] += 25 * seconds
        cells = np.array([s for s, squared in tree.get_simplices() if len(s) == 4 and squared <= ALPHA**2])
        theirs = np.abs(np.linalg.det(cloud[cells[:, 1:]] - cloud[cells[:, :1]])).sum() / 6
        np.testing.assert_allclose(volume, theirs, rtol=1e-3)
    compare("500 Bonn series", ours, peers, 3)
    outer, same = timed(lambda: [AlphaComplex.of_points(c, least=ALPHA).measures(ALPHA)["volume"] for c in clouds], 1)
    np.testing.assert_allclose(same, volumes, rtol=1e-9)
    compare("The same volumes from the outer points alone", outer, peers, 3)


def pooled(clouds):
    points = np.vstack(clouds)
    seconds, (state, arrays) = timed(lambda: keep_shape(AlphaComplex.of_points(points), ALPHA, SLIDER_CELLS), 1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    alphas = np.geomspace(state["low"], state["high"], 20)
    slowest = max(timed(lambda a=a: mesh_measures(*Shell(**arrays).mesh(a)))[0] for a in alphas)
    print(
        f"Pooled set E, {len(points):,} points: {seconds:.2f} s, process peak {peak:.2f} GB (target 2), stored "
        f"{sum(a.nbytes for a in arrays.values()) / 1e6:.1f} MB, slowest slider step {1000 * slowest:.1f} ms",
        flush=True,
    )


def growth(series, labels):
    """The whole study, on tenths of the series."""
    cut = [
        gyra.Recording.from_array(x[409 * k : 409 * (k + 1)], 173.61, name=f"{i}-{k}", label=label)
        for k in range(10)
        for i, (x, label) in enumerate(zip(series, labels, strict=True))
    ]
    times = [
        timed(lambda r=r: gyra.run("alpha-shape", r, dimension=3, jobs=1), 1)[0] for r in (cut[:500:10], cut[:500], cut)
    ]
    print(f"500 and 5,000 short series: {times[1]:.1f} s and {times[2]:.1f} s, {times[2] / times[1]:.1f}x")


if __name__ == "__main__":
    reference = pd.read_csv(DATA / "bonn-volumes.csv")
    series = [np.loadtxt(DATA / "bonn" / file) for file in reference["file"]]
    clouds = [np.array(delay_embed(x, lag)) for x, lag in zip(series, reference["acf_lag"], strict=True)]
    AlphaComplex.of_points(clouds[0]).measures(ALPHA)  # loads the compiled kernels
    pooled(clouds[400:])
    against_peers(clouds, reference)
    growth(series, reference["file"].str[0])
