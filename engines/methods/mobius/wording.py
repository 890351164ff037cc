"""One Moebius trajectory as a result: finding, figures, tables and methods paragraph."""

from dataclasses import asdict

import pandas as pd

from engines.core.figures import Link
from engines.core.result import Result, TableInfo
from engines.methods.mobius import figures
from engines.methods.mobius.hypotheses import CONSTANT, TOO_SHORT, Checks
from engines.methods.mobius.measures import Measured
from engines.methods.mobius.params import MobiusParams
from engines.recording.data import Piece


def describe(piece: Piece, name: str, shown: Measured, checks: Checks, params: MobiusParams, block: int) -> Result:
    path, times, numbers = shown.path, piece.times(), shown.numbers()
    columns = {"time": times, **dict(zip("xyz", path.points.T, strict=True))}
    columns |= {name: getattr(path, name) for name in ("curvature", "torsion", "winding", "slope", "arclength")}
    units = {"time": "s", "curvature": "1/length", "torsion": "1/length", "winding": "turns", "slope": "Hz"}
    result = Result(
        finding=_finding(name, piece.duration, numbers, checks, params),
        summary={"channel": name, **numbers},
        tables={"hypotheses": pd.DataFrame(map(asdict, checks.rows)), "trajectory": pd.DataFrame(columns)},
        table_info={
            "hypotheses": TableInfo(
                "The paper's hypotheses",
                "Checks 2 and 3 are tested against circular shifts in time (one-sided, uncorrected). They describe "
                "this one series, not people in general.",
            ),
            "trajectory": TableInfo(
                f"Trajectory of {name}", units=units, link=Link.of_times(piece.input, times, 1 / piece.sfreq)
            ),
        },
        state={"sfreq": piece.sfreq, "input": piece.input, "block": block},
        warnings=_warnings(piece, numbers, params, block),
        methods_text=_methods_text(params, block),
    )
    result.figures = [
        figures.strip_scene(path, times, shown.recurrence.density, piece.input, params),
        *figures.curve_plots(path, times, piece.input),
        figures.recurrence_maps(result, {"threshold": params.threshold}),
        *figures.check_plots(checks, piece.onset, piece.input),
    ]
    return result


def _listed(numbers: list[int]) -> str:
    return " and ".join(filter(None, [", ".join(map(str, numbers[:-1])), str(numbers[-1])]))


def _finding(name: str, seconds: float, numbers: dict[str, float], checks: Checks, params: MobiusParams) -> str:
    words = {
        "supported": "supported",
        "not supported": "not supported",
        TOO_SHORT: f"untestable in under {7 * params.window:g} s",
    }
    words[CONSTANT] = "untestable, as nothing varies"
    verdicts = {
        word: [number for number, row in enumerate(checks.rows, start=1) if row.verdict == verdict]
        for verdict, word in words.items()
    }
    told = [
        f"{_listed(found)} {'is' if len(found) == 1 else 'are'} {word}" for word, found in verdicts.items() if found
    ]
    return (
        f"{name} winds {numbers['winding_number']:.1f} times around the strip in {seconds:.4g} s: "
        f"{numbers['winding_rate']:.1f} turns a second, beside a spectral peak at {numbers['peak_frequency']:.1f} Hz. "
        f"Its phase runs backward in {numbers['backward_share']:.0%} of samples. "
        f"Of the paper's hypotheses, {'; '.join(told)}."
    )


def _warnings(piece: Piece, numbers: dict[str, float], params: MobiusParams, block: int) -> list[str]:
    return [
        text
        for text, applies in (
            (
                "Wrapped phase tears the curve once a cycle, and curvature and torsion spike at each tear. "
                "The recommended preset does not tear it.",
                params.phase == "wrapped",
            ),
            (
                "The phase often runs backward, so the signal is too broadband for winding to count the cycles of "
                "one rhythm. Choose a band, such as 8 to 12 Hz.",
                numbers["backward_share"] > 0.15,
            ),
            (
                "The spectrum peaks at the mains frequency. Add a Notch step, or choose a band.",
                min(abs(numbers["peak_frequency"] - mains) for mains in (50, 60)) <= 0.5,
            ),
            (f"Recurrence compares samples within blocks of at most {block:,}.", piece.n_samples > block),
            (
                f"The figures show the first {figures.MAX_DRAWN:,} samples; the numbers and tables cover all.",
                piece.n_samples > figures.MAX_DRAWN,
            ),
        )
        if applies
    ]


def _methods_text(params: MobiusParams, block: int) -> str:
    subject = "The first principal component of the selected channels" if params.signal == "pca" else "Each series"
    edges = [f"{word} {edge:g} Hz" for word, edge in (("above", params.low), ("below", params.high)) if edge]
    filtered = f"filtered to keep frequencies {' and '.join(edges)} (zero-phase Butterworth, order 4), " * bool(edges)
    return (
        f"{subject} was {filtered}standardised to zero mean and unit variance and mapped onto a Möbius strip of radius "
        f"{params.radius:g} (Tozzi, 2026), with its {params.phase} Hilbert phase as the angle and its amplitude, "
        f"divided by {params.scale:g} and clipped at ±{params.half_width:g}, as the transverse coordinate. Curvature "
        "and torsion were computed from repeated central differences, and winding as the unwrapped phase divided by "
        f"2π. Recurrence was quantified at a distance threshold of {params.threshold:g}, with a Theiler window of "
        f"{params.theiler} and a shortest line of {params.min_line} samples, within blocks of at most {block:,} "
        f"samples. In windows of {params.window:g} s, the winding slope was compared with the spectral peak; the rank "
        "correlations of torsion with spectral change, and of recurrence with rhythmicity, were tested against all "
        "circular time shifts; and distances at a phase lag of π were compared with those of random pairs."
    )
