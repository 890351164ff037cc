"""The descriptors: numbers that describe a window of signal, declared once, in one module per family.

The profile, studies, time courses, surrogates and the manual all read `all_descriptors`.
"""

from functools import cache

from engines.descriptors import complexity, connectivity, embedding, mobius, network_shape, spectrum, valleys
from engines.descriptors.base import Descriptor, Family
from engines.descriptors.block import Block, Options

__all__ = ["FAMILY_NAMES", "Block", "Descriptor", "Family", "Options", "all_descriptors", "all_families"]

_MODULES = (spectrum, complexity, connectivity, valleys, mobius, embedding, network_shape)
FAMILY_NAMES: tuple[str, ...] = tuple(module.FAMILY.name for module in _MODULES)


@cache
def all_families() -> dict[str, Family]:
    """By name, the conventional ones first."""
    return {module.FAMILY.name: module.FAMILY for module in _MODULES}


@cache
def all_descriptors() -> dict[str, Descriptor]:
    """By name, in the order of their families."""
    return {member.name: member for family in all_families().values() for member in family.members}
