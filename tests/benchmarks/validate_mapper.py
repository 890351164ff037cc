"""Mapper's figures on real recordings, and the level and power of its test on drifting noise."""

import sys
import time
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.signal import lfilter

import gyra
from engines.core.progress import Progress
from engines.geometry.modularity import modularity
from engines.methods.mapper.atlas import automatic_cubes, make_atlas
from engines.methods.mapper.nulls import make_null
from engines.methods.mapper.params import MapperParams
from engines.methods.mapper.search import Scorer, search_band
from tests.benchmarks.harness import DATA

N = 192
# Blocks, whether they are equally long, and what each is made of.
DESIGNS = {
    "2 equal blocks": (2, True, "windows"),
    "2 uneven blocks": (2, False, "windows"),
    "4 equal blocks": (4, True, "windows"),
    "8 uneven blocks": (8, False, "windows"),
    "12 equal blocks": (12, True, "windows"),
    "14 uneven blocks": (14, False, "windows"),
    "2 blocks of trials": (2, True, "trials"),
    "2 recordings": (2, True, "recordings"),
    "6 subjects, 2 recordings each": (12, True, "recordings"),
}


def drift_p_value(design, seed, effect=0.0, lens="tsne", search=False, naive=False):
    """The p-value for block labels on the log power of six channels that drift with a time constant of 50 windows.

    ``effect`` is added to every second block; the drift's standard deviation is 1.
    """
    n_blocks, equal, unit = design
    rng, step = np.random.default_rng(seed), np.arange(N)
    cuts = np.arange(1, n_blocks) * N // n_blocks
    if not equal:
        cuts = 6 * np.sort(rng.choice(np.arange(1, N // 6), n_blocks - 1, replace=False))
    block = np.searchsorted(cuts, step, "right")
    jump = 500 * block * (unit == "recordings")
    drift = lfilter([0.2], [1, -0.98], rng.normal(size=(N + 300 + jump.max(), 6)), axis=0)[300 + step + jump]
    halves = rng.normal(0, 0.3, (N + 1, 6))  # a window shares half of its noise with the next
    level = drift + halves[1:] + halves[:-1] + effect * (block % 2)[:, None]
    kept = ~np.isin(step, cuts - 1) | (unit == "trials")  # no window spans a change of label
    block, step, zeros = block[kept], step[kept], np.zeros(kept.sum(), int)
    atlas = make_atlas("alpha", np.exp(level[kept]), MapperParams(lens=lens), Progress(jobs=1))
    inputs, parents = block if unit == "recordings" else zeros, step if unit == "trials" else block
    null = make_null(block % 2, inputs, 1.0 * step, step + 2.0, parents, inputs // 2, 199, seed)
    rows = np.array([np.roll(block % 2, shift) for shift in range(len(block))]) if naive else null.labellings
    scores = modularity(atlas.graph(automatic_cubes(N, 2), 0.5), rows, 2)
    if search:
        scores = np.fmax(scores, search_band(atlas, Scorer(block % 2, 2, rows, 0), 0.5, Progress(jobs=1))[1])
    return null.p_value(scores)


def levels(runs):
    for name, design in DESIGNS.items():
        level = np.mean([drift_p_value(design, seed) < 0.05 for seed in range(runs)])
        power = np.mean([drift_p_value(design, seed, effect=3) < 0.05 for seed in range(runs // 5)])
        print(f"{name}: p < 0.05 in {level:.1%} of {runs} without an effect, {power:.0%} with one", flush=True)
    for name, option in [("2 equal blocks", "naive"), ("2 equal blocks", "search"), ("8 uneven blocks", "search")]:
        level = np.mean([drift_p_value(DESIGNS[name], seed, **{option: True}) < 0.05 for seed in range(runs)])
        print(f"{name}, {'plain circular shifts' if option == 'naive' else 'best of 71 covers'}: {level:.1%}")


def recordings():
    for subject, band in product(("S001", "S003"), ("alpha", "raw")):
        files = [DATA / "eegmmidb" / f"{subject}R0{run}.edf" for run in (1, 2)]
        seeds = range(10 if band == "alpha" else 1)
        runs = [gyra.run("mapper", files, label_by="file", band=band, seed=seed).summary for seed in seeds]
        for key in ("qmod", "coverage", "accuracy", "baseline_accuracy", "p_value"):
            values = [run[key] for run in runs]
            print(f"{subject} {band} {key}: {values[0]:.3f} (over seeds {min(values):.3f} to {max(values):.3f})")
        if band == "alpha":
            print(gyra.run("mapper", files, label_by="file", compare=True).tables["clusterers"].round(2).to_string())


def scale():
    samples = np.random.default_rng(0).normal(size=(32, 20_001 * 100))
    samples[:16] *= 1 + np.arange(samples.shape[1]) // 100_000 % 2
    blocks = tuple(gyra.Annotation(1000.0 * i, 1000.0, "AB"[i % 2]) for i in range(20))
    recording = gyra.Recording.from_array(samples, 100)
    recording = replace(recording, annotations=blocks)
    reports = [time.process_time()]
    progress = Progress(lambda *_: reports.append(time.process_time()), jobs=1)
    result = gyra.run("mapper", recording, events=["A", "B"], window=2, progress=progress)
    reports.append(time.process_time())
    print(f"{result.summary['windows']} windows: {reports[-1] - reports[0]:.1f} s of CPU time", end=", ")
    print(f"at most {np.diff(reports).max():.1f} s between reports of progress")


if __name__ == "__main__":
    recordings()
    scale()
    levels(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
