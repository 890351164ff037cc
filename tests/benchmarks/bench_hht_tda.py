"""EMD, small Rips complexes and the paper's features beside emd, PyEMD, giotto-tda, ripser.py and GUDHI. One thread."""

import tracemalloc
import warnings

import emd as emd_package
import gudhi
import numpy as np
from gtda.homology import VietorisRipsPersistence
from PyEMD import EMD
from ripser import ripser
from scipy import io, signal
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from engines.core.progress import Progress
from engines.geometry.rips import betti_areas
from engines.methods.hht_tda.features import Extractor
from engines.methods.hht_tda.params import HhtTdaParams
from engines.recording.model import Recording
from engines.recording.selection import select
from engines.signal.emd import emd
from tests.benchmarks.harness import DATA, compare, timed

SIFTS, IMFS = 10, 4
PAPER = HhtTdaParams(features="paper")


def with_emd(x, ends="rilling"):
    """Its default ends, which are its fastest; ``numpypad`` ends are Gyra's."""
    sifting = {"stop_method": "fixed", "max_iters": SIFTS}
    options = {"imf_opts": sifting, "extrema_opts": {"method": ends, "pad_width": 2}}
    return emd_package.sift.sift(x, sift_thresh=None, energy_thresh=None, max_imfs=IMFS, **options).T[:IMFS]


def area(bars):
    lengths = np.diff(np.reshape(bars, (-1, 2)))
    return lengths[np.isfinite(lengths)].sum()


def with_giotto(clouds):
    diagrams = VietorisRipsPersistence(metric="precomputed").fit_transform(np.array([cdist(c, c) for c in clouds]))
    return np.array([[area(each[each[:, 2] == k, :2]) for k in (0, 1)] for each in diagrams])


def with_ripser(clouds):
    return np.array([[area(bars) for bars in ripser(cdist(c, c), distance_matrix=True)["dgms"]] for c in clouds])


def with_gudhi(clouds):
    found = []
    for cloud in clouds:
        if len(cloud) <= 25:
            tree = gudhi.RipsComplex(points=cloud).create_simplex_tree(max_dimension=2)
        else:
            tree = gudhi.SimplexTree.create_from_array(cdist(cloud, cloud))
            tree.collapse_edges()
            tree.expansion(2)
        tree.compute_persistence(homology_coeff_field=2, persistence_dim_max=tree.dimension() < 2)
        found.append([area(tree.persistence_intervals_in_dimension(k)) for k in (0, 1)])
    return np.array(found)


PEERS = {"giotto-tda": with_giotto, "ripser.py": with_ripser, "GUDHI": with_gudhi}


def windows(curves, size):
    """(curves, coordinates, times) as (clouds, points, coordinates)."""
    cut = curves[..., : curves.shape[-1] // size * size].swapaxes(1, 2)
    return np.ascontiguousarray(cut).reshape(-1, size, curves.shape[1])


def peer_curves(trial, sfreq, ends):
    analytic = signal.hilbert(np.array([with_emd(x, ends) for x in trial]).swapaxes(0, 1))
    frequency = np.gradient(np.unwrap(np.angle(analytic)), axis=-1) * sfreq / (2 * np.pi)
    return np.stack([frequency, np.abs(analytic)], axis=1).reshape(-1, *trial.shape)


def features(trials, sfreq):
    data = select([Recording.from_trials(trials, None, sfreq)])
    return lambda: Extractor(PAPER, sfreq, progress=Progress(jobs=1)).of(data)


def bench_emd(trials):
    series = trials.reshape(-1, trials.shape[-1])
    ours, (imfs, _) = timed(lambda: emd(series, IMFS, SIFTS))
    np.testing.assert_allclose([with_emd(x, "numpypad") for x in series[:12]], imfs[:12], atol=1e-9)
    peers = {"emd": with_emd, "PyEMD": lambda x: EMD(FIXE=SIFTS).emd(x, max_imf=IMFS)}
    times = {name: 30 * timed(lambda f=f: [f(x) for x in series[::30]])[0] for name, f in peers.items()}
    compare(f"EMD of {len(series)} series", ours, times, 25)


def bench_session(trials):
    ours, found = timed(features(trials, 250))
    sizes, sample, share = PAPER.curve_sizes(250), trials[::60], 60
    sifting = share * timed(lambda: [peer_curves(trial, 250, "rilling") for trial in sample])[0]
    curves = np.concatenate([peer_curves(trial, 250, "numpypad") for trial in sample])
    times = np.empty((len(PEERS), len(sizes)))
    for row, peer in enumerate(PEERS.values()):
        theirs = []
        for column, size in enumerate(sizes):
            seconds, areas = timed(lambda peer=peer, size=size: peer(windows(curves, size)), 2)
            times[row, column] = share * seconds
            theirs.append(areas.reshape(len(sample), -1))
        np.testing.assert_allclose(np.hstack(theirs), found[::60], rtol=1e-4, atol=1e-3)
    peers = {f"emd + {name}": sifting + row.sum() for name, row in zip(PEERS, times, strict=True)}
    compare("Paper features of one session", ours, peers, 30)
    compare("The same", ours, {"emd + the fastest library at each window size": sifting + times.min(axis=0).sum()}, 30)


def bench_wide(rng):
    x = signal.lfilter([1], [1, -0.95], rng.standard_normal((118, 2500)))
    curves = Extractor(PAPER, 1000).hilbert_huang(x[None])[0]
    for size, length in ((2, 200), (4, 200), (8, 200), (100, 200), (200, 200), (500, 500), (1000, 1000)):
        part = curves[: 8 if size < 500 else 1, :, 1000 : 1000 + length]
        if size == 1000:  # white noise keeps the most loops alive at once, which is Gyra's worst case
            part = rng.standard_normal(part.shape)
        ours, found = timed(lambda part=part, size=size: betti_areas(part, size))
        times = {}
        for name, peer in PEERS.items():
            if name != "GUDHI" or size <= 200:  # it takes far longest there
                times[name], theirs = timed(lambda f=peer, part=part, size=size: f(windows(part, size)), 1)
                np.testing.assert_allclose(theirs, found.reshape(-1, 2), rtol=1e-4, atol=1e-6 * found.max())
        compare(f"118 channels at 1000 Hz, windows of {size} ms", ours, times, 1)


def bench_memory(rng):
    for n in (3, 30):
        work = features(rng.standard_normal((n, 118, 2500)), 1000)
        tracemalloc.start()
        kept = work().nbytes
        print(f"{n} trials: peak {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB, features {kept / 1e6:.2f} MB")
        tracemalloc.stop()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    session = np.ascontiguousarray(io.loadmat(DATA / "bci-iv-2b" / "B0103T.mat")["data"].T)
    with threadpool_limits(1):
        bench_emd(session)
        bench_session(session)
        bench_wide(np.random.default_rng(0))
        bench_memory(np.random.default_rng(0))
