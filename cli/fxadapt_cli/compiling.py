"""Telling a wait for the compiler from a wait for the work."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Timer

from numba.core.event import Event, Listener, install_listener


class _Watcher(Listener):  # type: ignore[misc]
    def __init__(self, timer: Timer, ended: Callable[[], object]) -> None:
        self._timer, self._ended = timer, ended
        # A kernel's helpers are compiled while it is.
        self._depth = 0

    def on_start(self, event: Event) -> None:
        self._depth += 1
        if self._depth == 1 and self._timer.ident is None:
            self._timer.start()

    def on_end(self, event: Event) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._ended()

    @property
    def busy(self) -> bool:
        return self._depth > 0


@contextmanager
def watching_compiler(
    seconds: float, slow: Callable[[], object], ended: Callable[[], object]
) -> Iterator[None]:
    """Call `slow` if the compiler is at work so long after it began, and `ended` as it stops."""
    timer = Timer(seconds, lambda: watcher.busy and slow())
    watcher = _Watcher(timer, ended)
    try:
        with install_listener("numba:compile", watcher):
            yield
    finally:
        timer.cancel()
