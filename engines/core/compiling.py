"""Saying why a first run is slow."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

NOTICE = "Compiling for this computer, which can take a minute or two. Later runs of this method will skip it."


@contextmanager
def announcing_compilation(tell: Callable[[str], None]) -> Iterator[None]:
    """Call ``tell`` once, from whichever thread, if numba compiles a function that it has not cached."""
    from numba.core import event

    class FirstStart(event.Listener):
        has_told = False

        def on_start(self, _: event.Event) -> None:
            if not self.has_told:
                self.has_told = True
                tell(NOTICE)

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", FirstStart()):
        yield
