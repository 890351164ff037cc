"""The parameters of a method that works on one descriptor, as time courses and surrogates do."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from engines.core.errors import GyraError
from engines.core.figures import Array
from engines.core.numbers import format_number
from engines.core.params import param
from engines.core.progress import Progress
from engines.descriptors import Descriptor, Options, all_descriptors, all_families
from engines.descriptors.embedding import LOOPS, MIN_POINTS, RIPS_POINTS, SOLID
from engines.descriptors.measure import measure
from engines.descriptors.networks import COUPLINGS
from engines.descriptors.wording import spoken
from engines.methods.alpha_shape.params import alpha_param, lag_param
from engines.methods.base import Params

Numbers = dict[str, float]
OF_CHANNELS = {name: each for name, each in all_descriptors().items() if each.scope == "channel"}
# Those that one series is enough for.
DESCRIPTORS = {name: each for name, each in OF_CHANNELS.items() if all_families()[each.family].min_channels == 1}
if TYPE_CHECKING:
    Name = str
    ChannelName = str
else:
    Name = Literal[tuple(DESCRIPTORS)]
    ChannelName = Literal[tuple(OF_CHANNELS)]
_COUNTS = ("lag", "bars_h0", "bars_h1")
_LAG_RULES = {"acf": "at the first negative autocorrelation", "ami": "at the first minimum of the mutual information"}


def descriptor_param(offered: Iterable[Descriptor]) -> Any:
    titles = {each.name: each.title for each in offered}
    return param("volume", "Descriptor", "The number computed from the signal.", names=titles)


class DescriptorParams(Params):
    descriptor: Name = descriptor_param(DESCRIPTORS.values())
    lag: int | Literal["acf", "ami"] = lag_param(advanced=True)
    alpha: float | Literal["auto"] = alpha_param(advanced=True)

    @property
    def declared(self) -> Descriptor:
        return OF_CHANNELS[self.descriptor]

    @property
    def options(self) -> Options:
        connectivity = tuple(name for name in COUPLINGS if self.descriptor.startswith(f"{name}_"))
        return Options(lag=self.lag, alpha=self.alpha, connectivity=connectivity)

    @property
    def min_samples(self) -> int:
        if self.descriptor in (*SOLID, *LOOPS) and isinstance(self.lag, int):
            return MIN_POINTS + 2 * self.lag
        return self.declared.min_samples

    def seconds(self, n_samples: int, n_channels: int = 1) -> float:
        """One core's time for a window."""
        if self.declared.seconds:
            return n_channels * self.declared.seconds(n_samples)
        return all_families()[self.declared.family].seconds(n_channels, n_samples)

    def check_rate(self, sfreq: float) -> None:
        if not self.declared.applies(sfreq, self.options):
            raise GyraError(f"That band lies above the Nyquist frequency, {format_number(sfreq / 2, 5, 'Hz')}.")

    def _relatives(self, sfreq: float) -> list[str]:
        """The descriptor and, of a shape, those that come of the same construction at no further cost."""
        own = self.declared
        if own.kind == "conventional":
            return [own.name]
        alike = [each for each in OF_CHANNELS.values() if (each.family, each.citation) == (own.family, own.citation)]
        return [each.name for each in alike if each.applies(sfreq, self.options)]

    def measure_windows(self, windows: Array, sfreq: float, progress: Progress) -> list[Numbers | str]:
        """For each series of (windows, channels, samples): the descriptor and its relatives, or why there is none."""
        self.check_rate(sfreq)
        found = measure(windows, sfreq, self._relatives(sfreq), self.options, progress)
        columns = found.values | found.extras
        table = np.column_stack([values.ravel() for values in columns.values()]).tolist()
        counts = [name for name in _COUNTS if name in columns]
        undefined = f"Its {spoken(self.descriptor)} is undefined."
        rows: list[Numbers | str] = []
        for place, values in zip(np.ndindex(windows.shape[:2]), table, strict=True):
            numbers = dict(zip(columns, values, strict=True))
            if np.isnan(numbers[self.descriptor]):
                rows.append(found.reasons.get((place[0], place[1]), undefined))
            else:
                rows.append(numbers | {name: int(numbers[name]) for name in counts})
        return rows

    def measure(self, x: Array, sfreq: float, progress: Progress) -> Numbers:
        """The descriptor of (n,) samples, and its relatives. A `GyraError` says why there is none."""
        if len(x) < self.min_samples:
            raise GyraError(
                f"The series is too short: it has {len(x)} samples, and at least {self.min_samples} are needed."
            )
        (found,) = self.measure_windows(x[None, None], sfreq, progress)
        if isinstance(found, str):
            raise GyraError(found)
        return found

    def measure_many(self, rows: Array, sfreq: float, progress: Progress) -> Array:
        """The descriptor of each of (k, n) series; NaN where there is none."""
        return measure(rows[None], sfreq, [self.descriptor], self.options, progress).values[self.descriptor][0]

    def described(self, unit: str) -> str:
        """For a methods paragraph: what was computed."""
        lag = _LAG_RULES.get(str(self.lag), f"of {self.lag} samples")
        how = self.declared.how
        if self.descriptor in SOLID:
            alpha = "the smallest reaching 99% of the hull's volume"
            if self.alpha != "auto":
                alpha = format_number(self.alpha, 6, unit)
            how = f"three delay coordinates, lag {lag}, alpha {alpha}; Kwessi and Edwards, 2021"
        elif self.descriptor in LOOPS:
            how = f"Vietoris-Rips persistence of up to {RIPS_POINTS} points in three delay coordinates, lag {lag}"
        return f"{self.declared.title} ({how})" if how else self.declared.title

    def citations(self) -> list[str]:
        return [self.declared.citation] if self.declared.citation else []


def units_of(unit: str) -> dict[str, str]:
    """The unit of each descriptor that has one, for a signal in ``unit``."""
    units = {name: descriptor.unit_for(unit) for name, descriptor in OF_CHANNELS.items() if descriptor.unit}
    return units | {"lag": "samples", "alpha": unit}
