"""Makes sure that Ctrl-C stops the work, though DuckDB and Arrow may swallow it or turn it into another error."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_interrupted_threads: list[threading.Thread] = []


@contextmanager
def handling_ctrl_c() -> Iterator[None]:
    """Remembers a Ctrl-C during the enclosed work, so that `raise_if_interrupted` can raise it again.

    It does nothing outside the main thread, or in a program that has a handler of its own.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def handle(*_: object) -> None:
        _interrupted_threads.append(threading.current_thread())
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    except Exception:
        raise_if_interrupted()
        raise
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        _interrupted_threads.clear()


def raise_if_interrupted() -> None:
    """Raises KeyboardInterrupt if Ctrl-C has been pressed, even if a library has caught it since."""
    if threading.current_thread() in _interrupted_threads:
        raise KeyboardInterrupt from None
