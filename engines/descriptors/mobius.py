"""The family ``mobius``: how a signal's path winds, bends and twists on the Moebius strip."""

from functools import partial

from engines.core.figures import Array
from engines.descriptors.base import Descriptor, Family
from engines.descriptors.block import Block

TOZZI = (
    "Tozzi A (2026). Embedding EEG trajectories in a Möbius-like manifold: an exploratory study. Preprints.org "
    "(not peer-reviewed). doi:10.20944/preprints202603.1861.v1"
)


def compute(block: Block) -> dict[str, Array]:
    from engines.geometry.mobius import describe_rows

    return describe_rows(block.centred, block.quadrature, block.sd, block.sfreq)


_member = partial(Descriptor, citation=TOZZI, min_samples=32, how="unwrapped Hilbert phase; Tozzi, 2026")
FAMILY = Family(
    name="mobius",
    title="Moebius strip",
    kind="shape",
    summary="the winding rate, arclength rate, median curvature, median absolute torsion and share of backward phase "
    "of the signal's path on a Möbius strip, with its unwrapped Hilbert phase as the angle",
    compute=compute,
    seconds=lambda channels, samples: 6e-8 * channels * samples,
    members=(
        _member("winding_rate", "Moebius winding rate", "Hz", "The phase turns fast: the leading rhythm is quick."),
        _member("arclength_rate", "Moebius arclength rate", "1/s", "Phase and amplitude change quickly."),
        _member(
            "median_curvature",
            "Moebius curvature",
            "1/length",
            "The path bends sharply: small fast waves ride on slow ones.",
            log=True,
        ),
        _member(
            "median_abs_torsion",
            "Moebius torsion",
            "1/length",
            "The path twists out of its plane, as that of a broadband signal does.",
            log=True,
        ),
        _member(
            "backward_share", "Share of backward phase", "", "The phase often runs backward: no single rhythm leads."
        ),
    ),
)
