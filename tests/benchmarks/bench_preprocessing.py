"""Paging through an 8-hour, 64-channel EDF with steps on, and whole-recording steps beside MNE's."""

import resource
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from engines.recording.model import Recording
from engines.recording.readers import open_recording
from engines.recording.steps import apply_steps
from engines.recording.steps.filters import BandPass, Notch
from engines.recording.steps.reference import Reference
from engines.recording.steps.reject import Reject
from engines.recording.steps.timing import Resample
from tests.benchmarks.harness import timed

SFREQ, CHANNELS, HOURS = 256, 64, 8


def write_night(path):
    """One minute of noise, repeated."""
    import edfio

    noise = np.random.default_rng(0).normal(0, 20, (CHANNELS, 60 * SFREQ))
    signals = [edfio.EdfSignal(row, SFREQ, label=f"E{i}", physical_dimension="uV") for i, row in enumerate(noise)]
    minute, header = edfio.Edf(signals).to_bytes(), 256 * (CHANNELS + 1)
    with path.open("wb") as file:
        file.write(minute[:236] + f"{HOURS * 3600:<8}".encode() + minute[244:header])
        for _ in range(HOURS * 60):
            file.write(minute[header:])


def page_through(path):
    night = open_recording(path)
    starts = np.linspace(0, night.n_samples - 10 * SFREQ, 200).astype(int).tolist()
    for steps in ([], [BandPass()], [BandPass(), Notch(), Reference()], [BandPass(), Resample(sfreq=100)]):
        shown = apply_steps(night, steps)
        spans = [(a := shown.sample_at(start / SFREQ), a + round(10 * shown.sfreq)) for start in starts]
        seconds, _ = timed(lambda shown=shown, spans=spans: [shown.read(None, *span).shape for span in spans], 1)
        print(f"{', '.join(step.short() for step in steps) or 'No steps'}: {1000 * seconds / len(spans):.1f} ms a page")
    seconds, _ = timed(lambda: apply_steps(night, [BandPass(), Reject()]), 1)
    print(f"Band-pass and amplitude rejection of the whole night: {seconds:.1f} s")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"Peak memory: {peak:.0f} MB (limit 700)", flush=True)


def beside_mne():
    import mne

    x = np.random.default_rng(0).normal(0, 20, (CHANNELS, 600 * SFREQ))
    for step, peer, tolerance in (
        (BandPass(), partial(mne.filter.filter_data, x, SFREQ, 1, 40), 1e-9),
        (Notch(), partial(mne.filter.notch_filter, x, SFREQ, [50, 100]), 1e-9),
        (Resample(sfreq=100), partial(mne.filter.resample, x, 100, SFREQ, method="polyphase"), 0.1),
    ):
        ours, result = timed(lambda step=step: apply_steps(Recording.from_array(x, SFREQ), [step]).read())
        theirs, expected = timed(partial(peer, verbose="error"))
        np.testing.assert_allclose(result, expected, atol=tolerance)
        print(f"{step.short()}, 10 minutes: Gyra {ours:.3f} s, MNE {theirs:.3f} s; {theirs / ours:.2f}x", flush=True)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        page_through(Path(sys.argv[1]))
    else:
        with tempfile.TemporaryDirectory() as folder:
            write_night(Path(folder, "night.edf"))
            # A process of its own, so that its peak memory is that of paging alone.
            subprocess.run([sys.executable, "-m", __spec__.name, str(Path(folder, "night.edf"))], check=True)
        beside_mne()
