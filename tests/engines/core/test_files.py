import numpy as np
import openpyxl
import pandas as pd
import pytest

from engines.core.errors import CancelledError, GyraError
from engines.core.files import atomic_path, file_hash, protect
from engines.core.progress import Progress
from engines.core.tables import write_csv, write_xlsx
from engines.signal.spectra import band_power


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    (tmp_path / "a.txt").write_text("old")
    with pytest.raises(CancelledError), atomic_path(tmp_path / "a.txt") as scratch:
        scratch.write_text("half")
        raise CancelledError
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.txt", "old")]


def test_an_open_recording_is_never_replaced(tmp_path):
    (tmp_path / "eeg.csv").write_text("1,2")
    protect(tmp_path / "eeg.csv")
    with pytest.raises(GyraError, match="never writes"):
        write_csv(pd.DataFrame({"a": [1]}), tmp_path / "eeg.csv")
    assert (tmp_path / "eeg.csv").read_text() == "1,2"


def test_text_in_a_csv_is_never_a_formula_and_numbers_stay_numbers(tmp_path):
    write_csv(pd.DataFrame({"=h": ["=1+1", "@x", "-1", "ok"], "n": [-1.5, 0.1, 2, 3]}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text().split() == ["'=h,n", "'=1+1,-1.5", "'@x,0.1", "-1,2.0", "ok,3.0"]


def test_a_threaded_map_keeps_order_and_stops_when_cancelled():
    assert Progress(jobs=3).map(abs, range(0, -50, -1)) == list(range(50))
    progress, seen = Progress(jobs=2), []
    with pytest.raises(CancelledError):
        progress.map(lambda item: (seen.append(item), progress.cancel()), range(1000))
    assert len(seen) < 20


def test_band_power_of_a_sine_is_half_its_squared_amplitude():
    sine = 4 * np.sin(2 * np.pi * 10 * np.arange(2000) / 200)
    assert band_power(sine, 200, [(4, 8), (8, 12)]) == pytest.approx([0, 8], abs=1e-6)


def test_a_replaced_file_keeps_its_permissions_and_a_read_only_one_stays(tmp_path):
    (path := tmp_path / "a.txt").write_text("old")
    path.chmod(0o640)
    with atomic_path(path) as scratch:
        scratch.write_text("new")
    assert path.stat().st_mode & 0o777 == 0o640
    path.chmod(0o444)
    with pytest.raises(GyraError, match="read-only"), atomic_path(path) as scratch:
        scratch.write_text("newer")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("a.txt", "new")]


def test_a_recording_that_is_a_folder_has_a_hash_and_is_protected(tmp_path):
    (folder := tmp_path / "night.mff").mkdir()
    (folder / "signal1.bin").write_bytes(b"1")
    before = file_hash(folder)
    (folder / "signal1.bin").write_bytes(b"22")
    assert file_hash(folder) != before
    protect(folder)
    with pytest.raises(GyraError, match="open recording"), atomic_path(folder / "signal1.bin"):
        pass


def test_a_workbook_keeps_formulas_and_error_codes_as_text(tmp_path):
    texts = ["=1+1", "#N/A", "+1", "@a", " =1", "TRUE"]
    write_xlsx(pd.DataFrame({"=a": texts}), tmp_path / "a.xlsx")
    cells = [row[0] for row in openpyxl.load_workbook(tmp_path / "a.xlsx").active]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in ["=a", *texts]]
