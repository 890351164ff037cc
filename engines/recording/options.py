"""What a user can tell Gyra about a file that does not say it itself."""

from typing import Literal

from engines.params import Model, param


class ImportOptions(Model):
    """Stored with each recording in projects and recipes. None leaves the matter to the file."""

    sfreq: float | None = param(
        None, "Sampling rate", "Samples per second.", unit="Hz", gt=0, none="from the file"
    )
    unit: Literal["uV", "mV", "V", "nV"] | None = param(
        None,
        "Unit",
        "The unit of the numbers in the file. It overrides what the file says.",
        none="from the file",
        names={"uV": "µV"},
    )
