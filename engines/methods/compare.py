"""Group statistics for any method that has a descriptor table: as an action, and as part of its own result."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from engines.core.errors import GyraError
from engines.core.params import Model, param
from engines.core.progress import Progress
from engines.core.result import Result
from engines.evaluation.groups import compare_groups, descriptor_columns, factor_columns
from engines.evaluation.groups.columns import heading, spoken
from engines.methods.base import FollowUp
from engines.recording.data import Data


class Comparison(Model):
    descriptor: str | None = param(None, "Descriptor", "The number to compare.", editor="channel", none="the main one")
    factor: str = param("label", "Groups by", "The column that forms the groups.", editor="label")
    second_factor: str | None = param(None, "And by", "A second factor, held fixed.", editor="label", none="nothing")
    independent_unit: str | None = param(
        None,
        "Independent unit",
        "What counts as one observation. Automatic takes subjects, or else one subject's recordings or trials.",
        editor="label",
    )
    pairing: Literal["auto", "paired", "independent"] = param(
        "auto",
        "Pairing",
        "Automatic pairs the groups where the same units appear in all of them.",
        names={"auto": "automatic"},
    )
    permutations: int = param(0, "Permutations", "Shuffles of the labels that test the prediction.", ge=0, le=100_000)


def _table_name(result: Result) -> str:
    from engines.methods import get_method

    return get_method(result.method).descriptors


def _has_groups(result: Result) -> bool:
    table = result.tables.get(_table_name(result))
    return table is not None and bool(factor_columns(table))


def _offer(result: Result) -> tuple[Sequence[str], Sequence[str]]:
    table = result.tables[_table_name(result)]
    return descriptor_columns(table), [*factor_columns(table), "row"]


def _compare(result: Result, name: str, asked: Comparison, seed: int, progress: Progress) -> Result:
    return compare_groups(
        result.tables[name],
        asked.descriptor or result.state.get("descriptor"),
        [asked.factor, *filter(None, [asked.second_factor])],
        asked.independent_unit or "auto",
        asked.pairing,
        units=result.info(name).units,
        positions=result.state.get("positions"),
        permutations=asked.permutations,
        seed=seed,
        progress=progress,
    )


def _follow_up(result: Result, values: Mapping[str, Any], _: Data, progress: Progress) -> Result:
    asked = Comparison.build({name: values[name] for name in Comparison.specs() if name in values})
    found = _compare(result, _table_name(result), asked, result.seed, progress)
    factors = " and ".join(map(spoken, found.summary["factors"]))
    found.title = f"{heading(found.summary['descriptor'])} by {factors}: {result.title}"
    found.methods_text = f"{result.state.get('descriptor_text', '')} {found.methods_text}".strip()
    return found


def add_comparison(
    result: Result, name: str, seed: int, progress: Progress, asked: Comparison | None = None, lead: bool = True
) -> None:
    """Add the group statistics of the table ``name`` to the result that holds it, if it has two labels or more.

    With ``lead`` they give the finding and the first figure; otherwise they follow the result's own. A comparison
    that cannot be made becomes a warning, so that the measurements are not lost. ``result.state["descriptor"]``
    names the column to test, where that is not the first.
    """
    result.state["descriptor_text"] = result.methods_text
    asked = asked or Comparison()
    if asked.factor == "label" and len(set(result.tables[name]["label"]) - {""}) < 2:
        return
    try:
        found = _compare(result, name, asked, seed, progress)
    except GyraError as error:
        result.warnings.append(f"The groups were not compared. {error}")
        return
    result.finding = found.finding if lead else f"{result.finding} {found.finding}"
    result.figures = (
        [*found.figures[:lead], *result.figures[:1], *found.figures[lead:], *result.figures[1:]]
        if lead
        else [*result.figures, *found.figures]
    )
    result.summary |= found.summary
    result.tables |= found.tables
    result.table_info |= found.table_info
    result.warnings += found.warnings
    result.methods_text += f" {found.methods_text}"


COMPARE = FollowUp(
    label="Compare groups…",
    help="Tests whether a descriptor differs between groups, and whether it adds anything to SD and band power.",
    when=_has_groups,
    form=Comparison,
    offer=_offer,
    run=_follow_up,
)
