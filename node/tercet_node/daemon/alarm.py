"""Sleeping until a time on the OS monotonic clock.

trio's own timers round up to epoll's whole milliseconds, so on Linux a timerfd does the waking.
"""

import ctypes
import os
import sys
import time

import trio

_ABSOLUTE = 1
_Itimerspec = ctypes.c_long * 4
_libc = ctypes.CDLL(None, use_errno=True)


class Alarm:
    def __init__(self, precise: bool = sys.platform == "linux") -> None:
        flags = os.O_NONBLOCK | os.O_CLOEXEC
        self._timer: int = _libc.timerfd_create(time.CLOCK_MONOTONIC, flags) if precise else -1
        self._setting = _Itimerspec()

    async def sleep_until(self, monotonic_ns: int) -> None:
        remaining_ns = monotonic_ns - time.monotonic_ns()
        if self._timer < 0 or remaining_ns <= 0:
            await trio.sleep(max(0, remaining_ns) / 1e9)
            return
        # Setting the timer also clears its last expiry, so it never has to be read.
        self._setting[2], self._setting[3] = divmod(monotonic_ns, 1_000_000_000)
        if _libc.timerfd_settime(self._timer, _ABSOLUTE, self._setting, None):
            raise OSError(ctypes.get_errno(), "cannot set the slot timer")
        await trio.lowlevel.wait_readable(self._timer)

    def close(self) -> None:
        if self._timer >= 0:
            os.close(self._timer)
