import mne
import pytest

from engines.recording.model import Recording
from engines.recording.positions import standard_montage


@pytest.fixture(scope="session")
def eyes_open_raw(data_dir):
    raw = mne.io.read_raw_edf(data_dir / "eegmmidb" / "S001R01.edf", preload=True, verbose="error")
    mne.datasets.eegbci.standardize(raw)
    return raw.set_montage(standard_montage())


@pytest.fixture
def raw(eyes_open_raw):
    """A real recording as MNE holds it, to be changed freely."""
    with mne.use_log_level("error"):
        yield eyes_open_raw.copy()


@pytest.fixture
def recording(raw):
    """The same recording as Gyra holds it."""
    return Recording.from_array(raw.get_data() * 1e6, raw.info["sfreq"], raw.ch_names, "S001R01")
