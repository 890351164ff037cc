"""Mapper's figures on real recordings, and its time on a long one."""

import time
from dataclasses import replace
from itertools import product

import numpy as np

import gyra
from engines.core.progress import Progress
from tests.benchmarks.harness import DATA


def recordings():
    for subject, band in product(("S001", "S003"), ("alpha", "raw")):
        files = [DATA / "eegmmidb" / f"{subject}R0{run}.edf" for run in (1, 2)]
        seeds = range(10 if band == "alpha" else 1)
        runs = [gyra.run("mapper", files, label_by="file", band=band, seed=seed).summary for seed in seeds]
        for key in ("qmod", "coverage", "accuracy", "baseline_accuracy"):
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
