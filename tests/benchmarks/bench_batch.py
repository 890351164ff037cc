"""``gyra batch`` from start to report: two worker processes against one, and peak memory at ten times the files."""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from engines.project.recipe import Analysis, save_recipe
from tests.benchmarks.harness import DATA, compare

MAIN = Path(__file__).parents[2] / "main.py"
RECIPE = [Analysis(method="alpha-shape", steps=[{"kind": "band-pass", "low": 1, "high": 40}], selection={"stop": 20})]


def run(folder, n_files, jobs):
    """Seconds, the peak of all its processes' memory in MB, and the table."""
    sources = sorted((DATA / "eegmmidb").glob("*.edf"))
    for made in ("in", "out"):
        shutil.rmtree(folder / made, ignore_errors=True)
    for i in range(n_files):
        (folder / "in" / "ab"[i % 2]).mkdir(parents=True, exist_ok=True)
        (folder / "in" / "ab"[i % 2] / f"{i}.edf").hardlink_to(folder / sources[i % len(sources)].name)
    command = [
        sys.executable,
        MAIN,
        "batch",
        folder / "recipe.json",
        folder / "in",
        "--out",
        folder / "out",
        f"--jobs={jobs}",
    ]
    start, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            try:
                peak = max(peak, sum(p.memory_info().rss for p in (process, *process.children(recursive=True))))
            except psutil.NoSuchProcess:
                continue
            time.sleep(0.1)
    assert process.returncode == 0
    return time.perf_counter() - start, peak / 1e6, (folder / "out" / "results.csv").read_bytes()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for source in (DATA / "eegmmidb").glob("*.edf"):
            shutil.copyfile(source, folder / source.name)
        save_recipe(RECIPE, folder / "recipe.json")
        _, few, _ = run(folder, 4, 2)
        two, many, table = run(folder, 40, 2)
        one, _, same = run(folder, 40, 1)
    assert table == same
    compare("40 files of 64 channels on two workers", two, {"one worker": one}, 1.7)
    print(f"Peak memory of all processes: {few:.0f} MB for 4 files, {many:.0f} MB for 40")
