"""Ctrl-C, SIGTERM and a closed terminal all ask a command to end, and to keep what it has."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def _hang_up(number: int, frame: FrameType | None) -> None:
    """Handle SIGHUP. Closing a terminal may send two, and the second must not disturb the tidying up."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    raise KeyboardInterrupt


def treat_like_ctrl_c() -> None:
    """Make SIGTERM and SIGHUP raise KeyboardInterrupt."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        signal.signal(signal.SIGHUP, _hang_up)


class Interrupt:
    """Remembers whether the user has asked the command to end."""

    has_come = False

    def on_signal(self, number: int, frame: FrameType | None) -> None:
        if self.has_come and number != signal.SIGHUP:
            raise KeyboardInterrupt
        self.has_come = True


@contextmanager
def deferred_interrupts() -> Iterator[Interrupt]:
    """Within the block, only note the first interrupt, so that work can end in order. A second is raised."""
    interrupt = Interrupt()
    is_main = threading.current_thread() is threading.main_thread()  # no other may set handlers
    caught = [number for number in _SIGNALS if is_main and signal.getsignal(number) != signal.SIG_IGN]
    earlier = {number: signal.signal(number, interrupt.on_signal) for number in caught}
    try:
        yield interrupt
    finally:
        for number, handler in earlier.items():
            ignore = number == signal.SIGHUP and interrupt.has_come  # see `_hang_up`
            signal.signal(number, signal.SIG_IGN if ignore else handler)
