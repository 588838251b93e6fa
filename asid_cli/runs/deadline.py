"""A time limit on a block of work."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class TimeUp(BaseException):
    """No Exception, so that an `except Exception` in the user's code does not swallow it."""


@contextmanager
def deadline(seconds: float) -> Iterator[Callable[[], None]]:
    """Yields a check to call between steps. In a Unix main thread, an alarm calls it too."""
    end = time.monotonic() + seconds

    def check(*_: object) -> None:
        if time.monotonic() >= end:
            raise TimeUp

    alarm = hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
    if alarm:
        previous = signal.signal(signal.SIGALRM, check)
        signal.setitimer(signal.ITIMER_REAL, seconds, 0.5)
    try:
        yield check
    except Exception:
        check()  # compiled code may have turned the alarm into an error of its own
        raise
    finally:
        if alarm:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, previous)
