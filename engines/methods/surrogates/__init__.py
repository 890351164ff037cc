"""Surrogate tests: whether a descriptor says more than the spectrum implies."""

from engines.core.errors import GyraError
from engines.methods.base import Deferred, Method, Rerun
from engines.methods.compare import COMPARE
from engines.methods.surrogates.params import SurrogateParams
from engines.recording.data import Data


def check(data: Data, params: SurrogateParams) -> None:
    needed = max(params.min_samples, 32)
    if (longest := max(piece.n_samples for piece in data.pieces)) < needed:
        raise GyraError(f"The selection is too short: it has {longest} samples, and at least {needed} are needed.")


METHOD = Method(
    name="surrogates",
    title="Surrogate test",
    about="Compares a descriptor with that of artificial signals which have the same spectrum and are otherwise "
    "random. If it stands out, it says more than the spectrum does.",
    params=SurrogateParams,
    run=Deferred("engines.methods.surrogates.analysis:run"),
    check=check,
    views={"null": Deferred("engines.methods.surrogates.figures:null_plot")},
    actions=(
        Rerun(
            label="Repeat with 999 surrogates",
            help="Takes longer, and allows smaller p-values.",
            when=lambda result: result.params["surrogates"] < 999 and "surrogates" in result.tables,
            changes={"surrogates": 999},
        ),
        COMPARE,
    ),
    descriptors="surrogates",
    citations=(
        "Theiler J, Eubank S, Longtin A, Galdrikian B, Farmer JD (1992). Testing for nonlinearity in time series: the "
        "method of surrogate data. Physica D 58, 77–94.",
        "Schreiber T, Schmitz A (1996). Improved surrogate data for nonlinearity tests. Physical Review Letters 77, "
        "635–638.",
    ),
    demo={"selection": {"channels": ["Fz"], "start": 120.5, "stop": 126.5}},
    order=26,
)
