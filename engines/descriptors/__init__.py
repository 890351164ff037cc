"""The descriptors: numbers that describe a window of signal, declared once, in one module per family.

The profile, studies, time courses, surrogates and the manual all read `all_descriptors`.
"""

from functools import cache
from importlib import import_module
from importlib.util import find_spec

from engines.descriptors.base import Descriptor, Family
from engines.descriptors.block import Block, Options

__all__ = ["FAMILY_NAMES", "Block", "Descriptor", "Family", "Options", "all_descriptors", "all_families"]

FAMILY_NAMES = ("spectrum", "complexity", "connectivity", "valleys", "mobius", "embedding", "network-shape")


@cache
def all_families() -> dict[str, Family]:
    """By name, the conventional ones first."""
    modules = {name: f"{__name__}.{name.replace('-', '_')}" for name in FAMILY_NAMES}
    return {name: import_module(module).FAMILY for name, module in modules.items() if find_spec(module)}


@cache
def all_descriptors() -> dict[str, Descriptor]:
    """By name, in the order of their families."""
    return {member.name: member for family in all_families().values() for member in family.members}
