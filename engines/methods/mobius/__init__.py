"""Moebius trajectories: a signal's amplitude and phase as a path on a twisted strip."""

from engines.core.errors import GyraError
from engines.methods.base import Deferred, Method
from engines.methods.compare import COMPARE
from engines.methods.mobius.params import MIN_SAMPLES, MobiusParams
from engines.recording.data import Data


def check(data: Data, params: MobiusParams) -> None:
    if (longest := max(piece.n_samples for piece in data.pieces)) < MIN_SAMPLES:
        raise GyraError(f"The selection is too short: it has {longest} samples, and at least {MIN_SAMPLES} are needed.")
    nyquist = min(piece.sfreq for piece in data.pieces) / 2
    if max(params.low or 0, params.high or 0) >= nyquist:
        raise GyraError(f"The band must lie below the Nyquist frequency, {nyquist:g} Hz.")
    if params.signal == "pca" and len(data.pieces[0].picks) < 2:
        raise GyraError("A principal component needs at least two channels. Select more, or none for all.")


METHOD = Method(
    name="mobius",
    title="Moebius trajectory",
    about="Draws a signal's phase and amplitude as a path on a twisted strip, and measures how it winds, twists "
    "and returns. The paper's four hypotheses are checked against the ordinary spectrum.",
    params=MobiusParams,
    paper={"phase": "wrapped"},
    run=Deferred("engines.methods.mobius.analysis:run"),
    check=check,
    views={"recurrence": Deferred("engines.methods.mobius.figures:recurrence_maps")},
    actions=(COMPARE,),
    descriptors="descriptors",
    settled=lambda result: {"block": result.state["block"]},
    citations=(
        "Tozzi A (2026). Embedding EEG trajectories in a Möbius-like manifold: an exploratory study. Preprints.org "
        "(not peer-reviewed). doi:10.20944/preprints202603.1861.v1",
    ),
    demo={"selection": {"channels": ["O1"], "start": 11, "stop": 19}, "params": {"high": 30}},
    order=10,
)
