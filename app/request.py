"""What Run would do: a method with its parameters and data. Nothing here touches Qt, so a thread may check it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from engines.core.errors import GyraError
from engines.core.progress import Progress
from engines.core.result import Result
from engines.core.tables import count
from engines.methods import check_method, run_method, wait_notice
from engines.methods.base import Method, Params
from engines.recording.data import Data
from engines.recording.model import Recording
from engines.recording.selection import Selection, select
from engines.study.left_out import LeftOut, record_left_out


@dataclass(frozen=True)
class Chosen:
    """The recordings that a run would get, how they are cut, and those of the project that take no part."""

    used: Sequence[Recording] = ()
    test: Sequence[Recording] = ()
    selection: Selection = field(default_factory=Selection)
    left_out: Sequence[LeftOut] = ()

    def data(self) -> Data:
        if not self.used and (self.test or self.left_out):
            failed = [each.reason for each in self.left_out if each.status == "failed"]
            advice = "Every recording is excluded or in the test set. Tick some under Recordings and people."
            raise GyraError(failed[0] if failed else advice)
        return select(self.used, self.selection, self.test)

    def describe_left_out(self) -> str:
        n_failed = sum(each.status == "failed" for each in self.left_out)
        tallies = {"excluded": len(self.left_out) - n_failed, "unreadable": n_failed}
        parts = [count(n, f"{why} recording") for why, n in tallies.items() if n]
        return f"Left out: {' and '.join(parts)}." if parts else ""


@dataclass(frozen=True)
class Request:
    """Without ``params``, ``problem`` says what is wrong with them."""

    method: Method
    params: Params | None
    chosen: Chosen
    problem: str = ""


@dataclass(frozen=True)
class Checked:
    """``problem`` says why the request cannot run, and ``wait`` how long it takes, if that is over a minute."""

    request: Request
    data: Data | None = None
    problem: str = ""
    wait: str = ""

    def describe(self) -> str:
        return f"{self.data.describe()} {self.request.chosen.describe_left_out()}".strip() if self.data else ""

    def run(self, progress: Progress) -> Result:
        if self.problem or self.data is None or self.request.params is None:
            raise GyraError(self.problem)
        result = run_method(self.request.method, self.data, self.request.params, progress)
        record_left_out(result, self.request.chosen.left_out)
        return result


def check(request: Request, earlier: Checked | None = None) -> Checked:
    """Select the data, or take them from the ``earlier`` check, and ask the method about them."""
    data = earlier.data if earlier and earlier.request.chosen == request.chosen else None
    try:
        data = data or request.chosen.data()
        if request.params is None:
            return Checked(request, data, request.problem)
        check_method(request.method, data, request.params)
        return Checked(request, data, wait=wait_notice(request.method, data, request.params, Progress().jobs))
    except GyraError as error:
        return Checked(request, data, str(error))
