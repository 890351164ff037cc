"""Alpha shapes of delay embeddings: of one selection, or of many series as a study."""

from engines.core.errors import GyraError
from engines.core.result import Result
from engines.methods.alpha_shape.params import MIN_POINTS, AlphaParams
from engines.methods.base import Deferred, Export, Method
from engines.methods.compare import COMPARE
from engines.recording.data import Data

_SHAPES = "engines.methods.alpha_shape.shapes"


def check(data: Data, params: AlphaParams) -> None:
    needed = MIN_POINTS + 2 * (params.lag if isinstance(params.lag, int) else 1)
    if (longest := max(piece.n_samples for piece in data.pieces)) < needed:
        raise GyraError(f"The selection is too short: it has {longest} samples, and at least {needed} are needed.")


def settled(result: Result) -> dict[str, float]:
    lag = {"lag": result.state["shape"]["lag"]} if result.params["common_lag"] else {}
    return {"alpha": result.summary["alpha"], **lag}


METHOD = Method(
    name="alpha-shape",
    title="Alpha shape",
    about="Unfolds a signal into a cloud in three dimensions, wraps it in a surface and measures the volume. "
    "Several labelled series make a study, which compares the groups beside SD and band power.",
    params=AlphaParams,
    paper={"common_lag": True, "centre": False},
    run=Deferred("engines.methods.alpha_shape.analysis:run"),
    check=check,
    views={"shape": Deferred(f"{_SHAPES}:shape_scene"), "pooled": Deferred(f"{_SHAPES}:pooled_scenes")},
    actions=(
        COMPARE,
        Export(
            label="Export mesh…",
            help="The surface of the series drawn, at the slider's alpha.",
            when=lambda result: len(result.arrays.get("shape_faces", ())) > 0 and result.state["shape"]["volume"] > 0,
            pattern="PLY mesh (*.ply);;STL mesh (*.stl)",
            write=Deferred(f"{_SHAPES}:export_shape"),
            filename="alpha-shape.ply",
        ),
        Export(
            label="Export pooled meshes…",
            help="The groups' surfaces at the slider's alpha, side by side in one file.",
            when=lambda result: bool(result.state.get("pooled")),
            pattern="PLY mesh (*.ply);;STL mesh (*.stl)",
            write=Deferred(f"{_SHAPES}:export_pooled"),
        ),
    ),
    descriptors="volumes",
    settled=settled,
    citations=(
        "Kwessi EA, Edwards LJ (2021). Analysis of EEG data using complex geometric structurization. "
        "Neural Computation 33(7), 1942–1969. doi:10.1162/neco_a_01398",
        "Edelsbrunner H, Mücke EP (1994). Three-dimensional alpha shapes. ACM Transactions on Graphics 13(1), 43–72.",
    ),
    demo={"selection": {"channels": ["Fz"], "start": 120.5, "stop": 126.5}},
    order=20,
)
