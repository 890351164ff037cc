"""Time courses: any descriptor in sliding windows."""

from engines.core.errors import GyraError
from engines.methods.base import Annotate, Deferred, Method
from engines.methods.compare import COMPARE
from engines.methods.time_course.params import Marking, TimeCourseParams
from engines.recording.data import Data

_TRACKS = "engines.methods.time_course.tracks"


def check(data: Data, params: TimeCourseParams) -> None:
    if not any(round(params.window * piece.sfreq) <= piece.n_samples for piece in data.pieces):
        longest = max(piece.duration for piece in data.pieces)
        raise GyraError(f"No window of {params.window:g} s fits: the longest selected stretch lasts {longest:.3g} s.")
    sfreq = max(piece.sfreq for piece in data.pieces)
    if round(params.window * sfreq) < params.min_samples:
        raise GyraError(
            f"The window is too short: this descriptor needs {params.min_samples} samples, which is "
            f"{params.min_samples / sfreq:.3g} s."
        )


METHOD = Method(
    name="time-course",
    title="Time course",
    about="Follows a descriptor through the recording in sliding windows, as a track under the signal and a heat "
    "map of all channels. A threshold turns stretches of the track into annotations.",
    params=TimeCourseParams,
    run=Deferred("engines.methods.time_course.analysis:run"),
    check=check,
    scope="recording",
    views={"tracks": Deferred(f"{_TRACKS}:track_plots"), "map": Deferred("engines.methods.time_course.heat:heat_map")},
    actions=(
        Annotate(
            label="Annotate the stretches…",
            help="Marks the stretches in which the track is past the threshold, in every recording of this result.",
            form=Marking,
            make=Deferred(f"{_TRACKS}:annotations"),
        ),
        COMPARE,
    ),
    descriptors="windows",
    settled=lambda result: {"threshold": result.summary["threshold"]},
    demo={"selection": {"channels": ["Fz", "Cz", "Pz", "C3", "C4", "O1"], "start": 116, "stop": 156}},
    order=25,
)
