"""A real sample recording from PhysioNet, fetched by MNE."""

import queue
import threading
from pathlib import Path

from engines.core.errors import GyraError
from engines.core.files import user_dir
from engines.core.progress import Progress

# The EEG Motor Movement/Imagery data set (Schalk et al. 2004): eyes open, eyes closed, and three runs of
# imagined movements of the left (T1) or right (T2) fist.
SUBJECT = 1
RUNS = (1, 2, 4, 8, 12)


def download_sample(progress: Progress | None = None) -> list[Path]:
    """Five EDF+ files (10 MB) in Gyra's own folder. Those that are there already are not fetched again."""
    progress = progress or Progress()
    folder = user_dir("samples")
    return [_fetch(run, folder, progress) for run in progress.each(RUNS, "Downloading from PhysioNet")]


def _fetch(run: int, folder: Path, progress: Progress) -> Path:
    outcome: queue.SimpleQueue[Path | Exception] = queue.SimpleQueue()

    def work() -> None:
        try:
            from mne.datasets import eegbci

            outcome.put(Path(eegbci.load_data(SUBJECT, [run], path=folder, update_path=False, verbose="error")[0]))
        except Exception as error:
            outcome.put(error)

    # MNE's download cannot be interrupted, so it runs aside, and Cancel need not wait for a stalled connection.
    worker = threading.Thread(target=work, name="download", daemon=True)
    worker.start()
    while worker.is_alive():
        progress.check()
        worker.join(0.1)
    result = outcome.get()
    if isinstance(result, Path):
        return result
    if isinstance(result, OSError) and result.filename and result.strerror:
        raise GyraError(f"Could not save the sample in {folder}: {result.strerror}.") from result
    if isinstance(result, OSError):
        raise GyraError(
            "Could not reach PhysioNet (physionet.org). This computer may be offline or behind a proxy: check the "
            "internet connection and try again. The demo works without one."
        ) from result
    raise GyraError(f"The download from PhysioNet failed ({result}). Try again later.") from result
