import contextlib
import json
import multiprocessing
import socket
import subprocess
import sys
import time
from pathlib import Path

import edfio
import numpy as np
import openpyxl
import pandas as pd
import psutil
import pytest

from app.cli import main
from engines.core.errors import GyraError
from engines.core.progress import Progress
from engines.project.batch import BatchSettings, run_batch
from engines.project.recipe import Analysis, save_recipe

ROOT = Path(__file__).parents[3]
RECIPE = [Analysis(method="mobius", params={"show": "Cz"})]
N = 12


def write_edf(path, frequency, seed):
    path.parent.mkdir(parents=True, exist_ok=True)
    noise = np.random.default_rng(seed).normal(0, 2, (2, 6000))
    rows = 20 * np.sin(2 * np.pi * frequency * np.arange(6000) / 100) + noise
    signals = [
        edfio.EdfSignal(x, 100, label=name, physical_dimension="uV") for x, name in zip(rows, ("Cz", "Pz"), strict=True)
    ]
    edfio.Edf(signals).write(path)


@pytest.fixture(scope="module")
def bids(tmp_path_factory):
    """Even subjects oscillate at 6 Hz and odd ones at 11 Hz; one file is broken."""
    root = tmp_path_factory.mktemp("bids")
    for i in range(N):
        write_edf(root / f"sub-{i:02}" / "eeg" / f"sub-{i:02}_task-rest_eeg.edf", 11 if i % 2 else 6, i)
    (root / "sub-00" / "eeg" / "sub-00_task-broken_eeg.edf").write_text("no EEG")
    rows = [f"sub-{i:02}\t{'=fast()' if i % 2 else 'slow'}\t{20 + i}" for i in range(N)]
    (root / "participants.tsv").write_text("\n".join(["participant_id\tgroup\tage", *rows]))
    return root


@pytest.fixture(scope="module")
def serial(bids, tmp_path_factory):
    return run_batch(RECIPE, [bids], tmp_path_factory.mktemp("serial"), BatchSettings(jobs=1))


def table_of(batch_folder):
    return (batch_folder / "results.csv").read_text(encoding="utf-8")


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_a_bids_tree_gives_a_tidy_table_statistics_and_a_report_despite_a_bad_file(serial):
    out = serial.report.parent
    files = pd.read_csv(out / "files.csv")
    assert files["status"].tolist() == ["failed"] + ["done"] * N
    assert "sub-00_task-broken_eeg.edf" in files["message"][0]
    rates = pd.read_csv(out / "results.csv").query("measure == 'winding_rate'")
    assert len(rates) == 2 * N
    assert rates.groupby("group")["value"].mean().to_dict() == pytest.approx({"'=fast()": 11, "slow": 6}, abs=0.02)
    # Complete separation of 6 subjects from 6: the exact two-sided p is 2 / C(12, 6).
    assert serial.results[1].summary["p_value"] == pytest.approx(2 / 924)
    assert (out / "statistics" / "mobius_group_tests.csv").exists()
    assert "sub-00_task-broken_eeg.edf" in serial.report.read_text(encoding="utf-8")
    cells = [cell for row in openpyxl.load_workbook(out / "results.xlsx").active for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=fast()"} == {"s"}


def test_a_killed_run_resumes_without_redoing_finished_files(bids, serial, tmp_path, capsys):
    save_recipe(RECIPE, tmp_path / "recipe.json")
    command = ["batch", str(tmp_path / "recipe.json"), str(bids), "--out", str(tmp_path / "out"), "--jobs", "2"]
    with subprocess.Popen([sys.executable, "main.py", *command], cwd=ROOT, stdout=subprocess.DEVNULL) as process:
        wait_for(lambda: len(list(tmp_path.rglob("done.json"))) >= 2)
        workers = psutil.Process(process.pid).children()
        process.kill()

    def ended(worker):
        with contextlib.suppress(psutil.NoSuchProcess):
            return worker.status() == psutil.STATUS_ZOMBIE
        return True

    wait_for(lambda: all(map(ended, workers)))
    finished = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("done.json")}
    assert 2 <= len(finished) < N
    assert main(command) == 0
    assert capsys.readouterr().out.count("kept ") == len(finished)
    assert finished == {path: path.stat().st_mtime_ns for path in finished}
    assert table_of(tmp_path / "out") == table_of(serial.report.parent)


def test_a_changed_file_or_recipe_is_run_again_and_the_output_is_not_taken_for_input(tmp_path):
    for name in "ab":
        write_edf(tmp_path / f"{name}.edf", 6, 0)

    def states(recipe):
        return [o.state for _, o in run_batch(recipe, [tmp_path], tmp_path / "out", BatchSettings(jobs=1)).done]

    assert states(RECIPE) == ["done", "done"]
    write_edf(tmp_path / "b.edf", 7, 1)
    assert states(RECIPE) == ["kept", "done"]
    assert states([Analysis(method="mobius", selection={"stop": 5})]) == ["done", "done"]


def test_a_crashed_worker_fails_only_its_own_file(bids, tmp_path):
    killed, earlier = [], set(multiprocessing.active_children())

    def status(task, outcome):
        if outcome and not killed:
            killed.append((set(multiprocessing.active_children()) - earlier).pop())
            killed[0].kill()

    inputs = [bids / f"sub-{i:02}" for i in range(1, 7)]
    batch = run_batch(RECIPE, inputs, tmp_path, BatchSettings(jobs=2), status=status)
    (failure,) = [outcome for _, outcome in batch.done if outcome.state == "failed"]
    assert "ended abruptly" in failure.message


@contextlib.contextmanager
def dask(*arguments):
    command = [sys.executable, "-m", "dask", *map(str, arguments), "--host", "127.0.0.1", "--no-dashboard"]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_cluster_that_loses_a_worker_gives_the_same_table(bids, serial, tmp_path):
    from distributed import Client

    file = tmp_path / "scheduler.json"
    loopback = ("--dashboard-address", "127.0.0.1:0")
    worker = (
        "worker",
        "--scheduler-file",
        file,
        "--nthreads",
        1,
        "--no-nanny",
        "--local-directory",
        tmp_path,
        *loopback,
    )
    with dask("scheduler", "--port", 0, "--scheduler-file", file, *loopback), dask(*worker) as doomed, dask(*worker):
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        progress = Progress(lambda fraction, _: fraction > 0.2 and doomed.kill())
        run_batch(RECIPE, [bids], tmp_path / "out", BatchSettings(scheduler=address), progress)
        assert doomed.wait(10) != 0
    assert table_of(tmp_path / "out") == table_of(serial.report.parent)


def test_a_scheduler_that_does_not_answer_is_named(bids, tmp_path, monkeypatch):
    monkeypatch.setattr("engines.study.runner.CONNECT_TIMEOUT", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        settings = BatchSettings(scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
        with pytest.raises(GyraError, match="No Dask scheduler answers"):
            run_batch(RECIPE, [bids], tmp_path, settings)
