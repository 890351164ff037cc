"""Runs the surrogate test on every selected series."""

import zlib
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.stats import false_discovery_control

from engines.core.errors import GyraError
from engines.core.figures import Array
from engines.core.progress import Progress
from engines.core.result import Result
from engines.core.tables import count, format_p, format_value
from engines.evaluation.groups.columns import is_baseline, spoken
from engines.methods.descriptors import units_of
from engines.methods.series import SeriesTable, baseline, signal_unit, split
from engines.methods.surrogates import figures
from engines.methods.surrogates.params import SurrogateParams
from engines.recording.data import Data, Piece
from engines.signal.surrogates import iaaft, matched_ends, phase_randomised, rank_p

KINDS = {"iaaft": "IAAFT", "phase": "phase-randomised"}


def _samples(piece: Piece, params: SurrogateParams) -> tuple[Array, int]:
    """The samples tested, and how many were trimmed from the start."""
    x = piece.read()[0]
    kept = matched_ends(x) if params.match_ends and 0.9 * len(x) > params.min_samples + 2 else slice(0, len(x))
    return x[kept], kept.start


def _surrogate(x: Array, params: SurrogateParams, number: int, progress: Progress) -> Array:
    # Seeded by the samples, so that a series gets the same surrogates whatever else is selected.
    rng = np.random.default_rng([params.seed, zlib.crc32(x.astype("<f4").tobytes()), number])
    return iaaft(x, rng, progress=progress) if params.kind == "iaaft" else phase_randomised(x, rng)


def _test(piece: Piece, params: SurrogateParams, progress: Progress) -> dict[str, Any]:
    x, _ = _samples(piece, params)
    value = params.measure(x, piece.sfreq, progress.quiet())[params.descriptor]
    if not np.isfinite(value):
        raise GyraError(f"Its {spoken(params.descriptor)} is undefined.")

    def of_surrogate(number: int) -> float:
        with suppress(GyraError):  # its own lag can be too long for it
            surrogate = _surrogate(x, params, number, progress)
            return params.measure(surrogate, piece.sfreq, progress.quiet())[params.descriptor]
        return np.nan

    null = np.array(progress.map(of_surrogate, range(params.surrogates), "Measuring surrogates"))
    usable = null[np.isfinite(null)]
    if len(usable) < 0.9 * len(null):
        raise GyraError(
            "Over a tenth of its surrogates could not be measured. Select a longer stretch, or fix the lag."
        )
    spread = usable.std(ddof=1)
    return {
        params.descriptor: value,
        "surrogate_median": np.median(usable),
        "z": (value - usable.mean()) / spread if spread > 1e-9 * abs(value) else 0.0,
        "p": rank_p(value, usable),
        "p_fdr": np.nan,
        **baseline(x, piece.sfreq),
        "null": null,
    }


def run(data: Data, params: SurrogateParams, progress: Progress) -> Result:
    series = split(data)
    outcomes: list[dict[str, Any] | str] = []
    for i, piece in enumerate(series):
        try:
            outcomes.append(_test(piece, params, progress.part(i / len(series), (i + 1) / len(series))))
        except GyraError as error:
            outcomes.append(str(error))
    found = SeriesTable.of(data, series, outcomes)
    table, unit, name = found.table, signal_unit(found.series), params.descriptor
    null = np.stack(table.pop("null").tolist())
    table["p_fdr"] = false_discovery_control(table["p"])
    units = units_of(unit)
    result = Result(
        finding=_finding(found, params, units.get(name, "")),
        summary={"descriptor": name, "n_significant": int((table["p_fdr"] < 0.05).sum())},
        arrays={"null": null},
        state={"descriptor": "z", "tested": name},
        warnings=_warnings(found, params),
        methods_text=_methods_text(params, unit, len(table)),
        citations=params.citations(),
    )
    result.state["descriptor_text"] = result.methods_text
    if len(table) == 1:
        result.summary |= {"value": table[name][0], "z": table["z"][0], "p_value": table["p"][0]}
    found.add_to(
        result,
        "surrogates",
        "Surrogate tests",
        units | ({"surrogate_median": units[name]} if name in units else {}),
        "z is the distance from the surrogates' mean, in their standard deviations. p is two-sided, and p_fdr "
        "controls the false discovery rate over all rows.",
    )
    first = found.series[0]
    x, trimmed = _samples(first, params)
    example = _surrogate(x, params, 0, progress)
    result.figures = [
        *figures.overview(result),
        figures.null_plot(result, {}),
        figures.example_plots(first, x, example, trimmed, unit),
    ]
    return result


def _finding(found: SeriesTable, params: SurrogateParams, unit: str) -> str:
    table, name = found.table, spoken(params.descriptor)
    against = f"{params.surrogates:,} {KINDS[params.kind]} surrogates"
    kept = "the spectrum and the distribution of values imply" if params.kind == "iaaft" else "the spectrum implies"
    too_few = "The surrogates are too few to tell." * (2 / (params.surrogates + 1) >= 0.05)
    if len(table) == 1:
        row = table.to_dict("records")[0]
        value = f"{format_value(row[params.descriptor])} {unit}".strip()
        verdict = (
            f"is {'larger' if row['z'] > 0 else 'smaller'} than {kept}: the signal is nonlinear, or changes over time"
            if row["p"] < 0.05
            else f"is in line with what {kept}"
        )
        return (
            f"The {name} of {row['channel']} is {value}, against a median of {format_value(row['surrogate_median'])} "
            f"in {against} ({format_p(row['p'])}). {too_few or f'It {verdict}.'}"
        )
    raw, corrected = ((table[column] < 0.05).sum() for column in ("p", "p_fdr"))
    verdict = f"There it says more than {kept}."
    if not corrected:
        at_limit = np.isclose(table["p"].min(), 2 / (params.surrogates + 1))
        verdict = "More surrogates may settle it." if at_limit else f"Nothing shows that it says more than {kept}."
    return (
        f"Against {against} each, {name} stands out in {raw} of {len(table):,} series at p < 0.05, where chance would "
        f"give up to {0.05 * len(table):.1f}; {corrected} of them remain after correction. {too_few or verdict}"
    )


def _warnings(found: SeriesTable, params: SurrogateParams) -> list[str]:
    smallest, n = 2 / (params.surrogates + 1), len(found.table)
    warnings = []
    if smallest >= 0.05:
        warnings.append(f"With {params.surrogates} surrogates no p-value can fall below 0.05. Use 40 or more.")
    elif (needed := int(n * smallest / 0.05) + 1) > 1:
        warnings.append(
            f"With {params.surrogates:,} surrogates, series survive the correction only if at least {needed:,} stand "
            f"out together. To find a single one among {count(n, 'series', 'series')}, use {40 * n:,} surrogates."
        )
    if is_baseline(params.descriptor):
        warnings.append(
            "Surrogates keep SD and the spectrum by design, so this is a control. Band power can still differ a "
            "little where the signal changes over time, and IAAFT matches the spectrum only nearly."
        )
    return warnings


def _methods_text(params: SurrogateParams, unit: str, n: int) -> str:
    source = "Schreiber and Schmitz, 1996" if params.kind == "iaaft" else "Theiler et al., 1992"
    return (
        f"{params.described(unit)} was compared with that of {params.surrogates:,} {KINDS[params.kind]} surrogates "
        f"per series ({source}) by a two-sided rank test"
        + ", after trimming up to 10% of the series to match its ends" * params.match_ends
        + "."
        + " P-values were corrected for the false discovery rate (Benjamini-Hochberg)." * (n > 1)
    )
