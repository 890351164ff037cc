"""Group statistics for any descriptor table. `compare_groups` is the entry."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from engines.core.progress import Progress
from engines.core.result import Result
from engines.evaluation.groups.columns import descriptor_columns, factor_columns

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["compare_groups", "descriptor_columns", "factor_columns"]


def compare_groups(
    table: pd.DataFrame,
    descriptor: str | None = None,
    factors: Sequence[str] = ("label",),
    unit: str = "auto",
    pairing: str = "auto",
    *,
    units: Mapping[str, str] | None = None,
    positions: Mapping[str, Sequence[float]] | None = None,
    permutations: int = 0,
    seed: int = 0,
    progress: Progress | None = None,
) -> Result:
    """Compare the groups of a descriptor table, beside SD and band power.

    Parameters
    ----------
    table
        One row per series. ``input``, ``channel``, ``label``, ``subject``, ``trial``, ``start``, ``stop`` and all
        text columns identify it; ``sd`` and ``power_BAND`` are baselines; other numbers are descriptors. Only the
        descriptor and the factors must be there.
    descriptor
        The column to test; by default the first of `descriptor_columns`.
    factors
        One or two columns that form the groups. Rows in which one is empty are left out, and counted.
    unit
        The column whose values are independent of one another, or ``"row"``. Each unit gives one median per
        group. ``"auto"`` takes subjects, or else the recordings or trials of the one subject; where there are not
        two of any in a group, the groups are described and not tested.
    pairing
        ``"paired"``, ``"independent"``, or ``"auto"``: paired where the units appear in every group.
    units, positions
        Units of measurement by column, and head-frame positions (m) of channels that have no standard name.
    permutations
        For a permutation test of the cross-validated prediction.

    Returns
    -------
    Result
        With finding, figures, warnings, methods text, and the tables ``group_summary``, ``group_tests``,
        ``pairwise``, ``roc`` and ``prediction``, as far as the data allow each. A `GyraError` says why where no
        comparison is possible.
    """
    from engines.evaluation.groups.comparison import compare
    from engines.evaluation.groups.design import make_design

    design = make_design(table, descriptor, factors, unit, pairing, units or {})
    return compare(design, positions or {}, permutations, seed, progress or Progress())
