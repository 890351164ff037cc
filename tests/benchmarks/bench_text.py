"""Opening the stacked text files of the cohort ``adolescents``, beside NumPy and pandas, which only parse them."""

import numpy as np
import pandas as pd

from engines.recording.options import ImportOptions
from engines.recording.readers import find_inputs, open_recording
from engines.recording.readers.proposals import EEA_CHANNELS
from tests.benchmarks.harness import DATA, compare, timed


def main():
    files = find_inputs([DATA / "cohorts" / "adolescents"])
    options = ImportOptions(sfreq=128, unit="uV", stacked=True, ch_names=EEA_CHANNELS)
    readers = {
        "Gyra": lambda file: open_recording(file, options).read(),
        "numpy.loadtxt": lambda file: np.loadtxt(file).reshape(16, -1),
        "pandas.read_csv": lambda file: pd.read_csv(file, header=None)[0].to_numpy().reshape(16, -1),
    }
    seconds, samples = {}, {}
    for name, read in readers.items():
        seconds[name], samples[name] = timed(lambda read=read: [read(file) for file in files], repeat=2)
    np.testing.assert_array_equal(samples["Gyra"], samples["numpy.loadtxt"])
    np.testing.assert_allclose(samples["Gyra"], samples["pandas.read_csv"], rtol=1e-12)
    compare(f"{len(files)} stacked text files", seconds.pop("Gyra"), seconds, target=1)


if __name__ == "__main__":
    main()
