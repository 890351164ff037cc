"""Parameters of the surrogate test."""

from typing import Literal

from engines.core.params import param
from engines.methods.descriptors import DescriptorParams

MIN_SAMPLES = 32
KINDS = {"iaaft": "amplitude-adjusted", "phase": "phase-randomised"}


class SurrogateParams(DescriptorParams):
    kind: Literal["iaaft", "phase"] = param(
        "iaaft",
        "Surrogates",
        "Amplitude-adjusted ones keep the spectrum and the distribution of values; phase-randomised ones keep only the "
        "spectrum.",
        names=KINDS,
    )
    surrogates: int = param(99, "Number", "Per series. The smallest p-value is 2 / (number + 1).", ge=19, le=100_000)
    match_ends: bool = param(
        True,
        "Match the ends",
        "Bridge the end to the start, so that no jump enters the spectrum. Off, a series' ends must meet.",
        advanced=True,
    )
