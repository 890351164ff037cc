"""Parameters of the surrogate test."""

from typing import Literal

from engines.core.params import param
from engines.methods.descriptors import DescriptorParams


class SurrogateParams(DescriptorParams):
    kind: Literal["iaaft", "phase"] = param(
        "iaaft",
        "Surrogates",
        "IAAFT keeps the spectrum and the values themselves; phase-randomised ones keep only the spectrum.",
        names={"iaaft": "IAAFT", "phase": "phase-randomised"},
    )
    surrogates: int = param(99, "Number", "Per series. The smallest p-value is 2 / (number + 1).", ge=19, le=100_000)
    match_ends: bool = param(
        True,
        "Match the ends",
        "Trim up to a tenth, so that no jump between the ends enters the spectrum.",
        advanced=True,
    )
