"""Preprocessing: an ordered list of steps, each making a new Recording from the one before."""

import importlib
import pkgutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from engines.core.errors import GyraError
from engines.core.progress import Progress
from engines.recording.model import Recording
from engines.recording.steps.base import Step

__all__ = ["Step", "apply_steps", "dump_step", "load_step", "step_types"]


@cache
def step_types() -> dict[str, type[Step]]:
    """Every kind of step, in menu order."""
    found = {
        value
        for module in pkgutil.iter_modules(__path__)
        if not module.name.startswith("_")
        for value in vars(importlib.import_module(f"{__name__}.{module.name}")).values()
        if isinstance(value, type) and issubclass(value, Step) and hasattr(value, "kind")
    }
    return {step.kind: step for step in sorted(found, key=lambda step: (step.order, step.kind))}


def dump_step(step: Step) -> dict[str, Any]:
    return {"kind": step.kind, **step.model_dump(mode="json")}


def load_step(stored: Mapping[str, Any]) -> Step:
    values = dict(stored)
    kind = values.pop("kind", None)
    if kind not in step_types():
        raise GyraError(f"There is no preprocessing step '{kind}'. Known: {', '.join(step_types())}.")
    return step_types()[kind].build(values)


def apply_steps(recording: Recording, steps: Sequence[Step], progress: Progress | None = None) -> Recording:
    progress = progress or Progress()
    for i, step in enumerate(steps):
        part = progress.part(i / len(steps), (i + 1) / len(steps))
        part(0.0, step.title)
        try:
            processed = step.apply(recording, part)
        except GyraError as error:
            raise GyraError(f"{step.title} on {recording.name}: {error}") from error
        recording = replace(processed, history=(*recording.history, step.sentence()))
    return recording
