"""The descriptors that can be followed over time and tested against surrogates: one number of one series each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from engines.core.errors import GyraError
from engines.core.figures import Array
from engines.core.params import param
from engines.core.progress import Progress
from engines.evaluation.groups.columns import heading
from engines.methods.alpha_shape.params import MIN_POINTS, alpha_param, lag_param
from engines.methods.base import Params
from engines.methods.series import baseline

Name = Literal[
    "volume", "normalised_volume", "area", "hull_volume", "lyapunov",
    "winding_rate", "arclength_rate", "median_curvature", "median_abs_torsion", "backward_share",
    "betti_area_h0", "betti_area_h1", "longest_h1", "entropy_h1",
    "sd", "power_delta", "power_theta", "power_alpha", "power_beta", "power_gamma",
]  # fmt: skip
Numbers = dict[str, float]
ROSENSTEIN = (
    "Rosenstein MT, Collins JJ, De Luca CJ (1993). A practical method for calculating largest Lyapunov exponents "
    "from small data sets. Physica D 65, 117–134."
)


@dataclass(frozen=True)
class Descriptor:
    """``family`` computes it, along with its relatives. In ``unit``, ``{}`` stands for the signal's."""

    title: str
    unit: str
    family: Callable[[Array, float, "DescriptorParams", Progress], Numbers]
    min_samples: int


def _alpha_shape(x: Array, _: float, params: "DescriptorParams", progress: Progress) -> Numbers:
    from engines.geometry.alpha import AlphaComplex
    from engines.geometry.embedding import choose_lag

    lag = choose_lag(x, params.lag)
    shapes = AlphaComplex.of_series(x, lag, progress)
    alpha = shapes.plateau() if params.alpha == "auto" else params.alpha
    found = shapes.measures(alpha)
    numbers = {"lag": lag, "alpha": alpha, "volume": found["volume"], "area": found["area"]}
    return numbers | {"hull_volume": shapes.hull_volume, "normalised_volume": found["volume"] / x.std() ** 3}


def _lyapunov(x: Array, sfreq: float, *_: Any) -> Numbers:
    from engines.geometry.lyapunov import largest_lyapunov

    return {"lyapunov": largest_lyapunov(x, sfreq)}


def _mobius(x: Array, sfreq: float, *_: Any) -> Numbers:
    from engines.geometry.mobius import descriptors

    return descriptors(x, sfreq)


def _persistence(x: Array, _: float, params: "DescriptorParams", __: Progress) -> Numbers:
    from engines.geometry.embedding import choose_lag
    from engines.geometry.persistence import descriptors

    lag = choose_lag(x, params.lag)
    return {"lag": lag, **descriptors(x, lag)}


def _conventional(x: Array, sfreq: float, *_: Any) -> Numbers:
    return baseline(x, sfreq)


_of_shape = partial(Descriptor, family=_alpha_shape, min_samples=MIN_POINTS + 2)
_of_strip = partial(Descriptor, family=_mobius, min_samples=32)
_of_loops = partial(Descriptor, family=_persistence, min_samples=MIN_POINTS + 2)
DESCRIPTORS = {
    "volume": _of_shape("Alpha-shape volume", "{}³"),
    "normalised_volume": _of_shape("Volume over SD cubed", ""),
    "area": _of_shape("Alpha-shape area", "{}²"),
    "hull_volume": _of_shape("Convex-hull volume", "{}³"),
    "lyapunov": Descriptor("Largest Lyapunov exponent", "1/s", _lyapunov, 128),
    "winding_rate": _of_strip("Moebius winding rate", "Hz"),
    "arclength_rate": _of_strip("Moebius arclength rate", "1/s"),
    "median_curvature": _of_strip("Moebius curvature", "1/length"),
    "median_abs_torsion": _of_strip("Moebius torsion", "1/length"),
    "backward_share": _of_strip("Share of backward phase", ""),
    "betti_area_h0": _of_loops("Betti area of components", "{}"),
    "betti_area_h1": _of_loops("Betti area of loops", "{}"),
    "longest_h1": _of_loops("Longest-lived loop", "{}"),
    "entropy_h1": _of_loops("Entropy of loops", "bits"),
    "sd": Descriptor("Standard deviation", "{}", _conventional, 4),
} | {
    name: Descriptor(heading(name), "{}²", _conventional, 16)
    for name in ("power_delta", "power_theta", "power_alpha", "power_beta", "power_gamma")
}


class DescriptorParams(Params):
    descriptor: Name = param(
        "volume",
        "Descriptor",
        "The number computed from the signal.",
        names={k: v.title for k, v in DESCRIPTORS.items()},
    )
    lag: int | Literal["acf", "ami"] = lag_param(advanced=True)
    alpha: float | Literal["auto"] = alpha_param(advanced=True)

    @property
    def min_samples(self) -> int:
        descriptor = DESCRIPTORS[self.descriptor]
        if descriptor.family in (_alpha_shape, _persistence) and isinstance(self.lag, int):
            return MIN_POINTS + 2 * self.lag
        return descriptor.min_samples

    def measure(self, x: Array, sfreq: float, progress: Progress, known: Numbers | None = None) -> Numbers:
        """The descriptor of (n,) samples, and its relatives, unless ``known``. A `GyraError` says why there is none."""
        from engines.geometry.embedding import check_series

        check_series(x, self.min_samples)
        if known and self.descriptor in known:
            return known
        numbers = DESCRIPTORS[self.descriptor].family(x, sfreq, self, progress)
        if self.descriptor not in numbers:
            raise GyraError(f"That band lies above the Nyquist frequency, {sfreq / 2:g} Hz.")
        return numbers

    def described(self, unit: str) -> str:
        """For a methods paragraph: what was computed."""
        descriptor = DESCRIPTORS[self.descriptor]
        rules = {
            "acf": "at the first negative autocorrelation",
            "ami": "at the first minimum of the mutual information",
        }
        lag = rules.get(str(self.lag), f"of {self.lag} samples")
        alpha = "the smallest reaching 99% of the hull's volume" if self.alpha == "auto" else f"{self.alpha:g} {unit}"
        how = {
            _alpha_shape: f"three delay coordinates, lag {lag}, alpha {alpha}; Kwessi and Edwards, 2021",
            _persistence: f"Vietoris-Rips persistence of up to 300 points in three delay coordinates, lag {lag}",
            _lyapunov: "five dimensions; Rosenstein et al., 1993",
            _mobius: "unwrapped Hilbert phase; Tozzi, 2026",
        }.get(descriptor.family, "" if self.descriptor == "sd" else "Welch's method")
        return descriptor.title + f" ({how})" * bool(how)

    def citations(self) -> list[str]:
        from engines.methods import get_method

        family = DESCRIPTORS[self.descriptor].family
        method = {_alpha_shape: "alpha-shape", _mobius: "mobius", _persistence: "persistence"}.get(family)
        return list(get_method(method).citations) if method else [ROSENSTEIN] * (family is _lyapunov)


def units_of(unit: str) -> dict[str, str]:
    """The unit of each descriptor that has one, for a signal in ``unit``."""
    units = {name: descriptor.unit.format(unit) for name, descriptor in DESCRIPTORS.items() if descriptor.unit}
    return units | {"lag": "samples", "alpha": unit}
