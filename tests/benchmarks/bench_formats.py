"""Opening and reading XDF against pyxdf, and BrainVision, GDF and Neuroscan against MNE, in CPU seconds."""

import tempfile
import time
from pathlib import Path

import mne
import numpy as np
import pyxdf

from engines.recording.readers import open_recording
from tests.engines.recording.readers import writers

SFREQ, SECONDS = 500, 600


def timed(read):
    times = []
    for _ in range(3):
        start = time.process_time()
        samples = read()
        times.append(time.process_time() - start)
    return min(times), samples


def write_xdf(path, data):
    file, times = writers.Xdf(), 5000 + np.arange(data.shape[1]) / SFREQ
    stamps = times + np.random.default_rng(1).normal(0, 1e-3, len(times))
    file.offsets(file.stream("amp", "EEG", SFREQ, data.T, stamps, times, SFREQ // 2), times[:: 5 * SFREQ])
    path.write_bytes(file.to_bytes())
    return path


def with_mne(path):
    return mne.io.read_raw(path, verbose="error").get_data(units="uV")


def with_pyxdf(path):
    return pyxdf.load_xdf(path)[0][0]["time_series"].T.astype(float)


def main():
    data = np.rint(np.random.default_rng(0).normal(0, 40, (8, SFREQ * SECONDS)))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for path, peer in (
            (write_xdf(folder / "a.xdf", data), with_pyxdf),
            (writers.brainvision(folder / "a.vhdr", data.T.astype("<i2").tobytes(), len(data), SFREQ), with_mne),
            (writers.gdf(folder / "a.gdf", data, SFREQ), with_mne),
            (writers.neuroscan(folder / "a.cnt", data, SFREQ), with_mne),
        ):
            ours, samples = timed(lambda path=path: open_recording(path).read())
            theirs, expected = timed(lambda path=path, peer=peer: peer(path))
            np.testing.assert_allclose(samples, expected, rtol=1e-6, atol=1e-6)
            print(f"{path.suffix}: Gyra {ours:.3f} s, peer {theirs:.3f} s, {theirs / ours:.1f} times as fast")


if __name__ == "__main__":
    main()
