"""Ctrl-C always stops the work, though DuckDB and Arrow may turn it into an error of their own, or swallow it."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_pressed: list[threading.Thread] = []


@contextmanager
def heeded() -> Iterator[None]:
    """It leaves alone a program that has a handler of its own."""
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def handle(*_: object) -> None:
        _pressed.append(threading.current_thread())
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    except Exception:
        stop_if_pressed()
        raise
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        _pressed.clear()


def stop_if_pressed() -> None:
    if threading.current_thread() in _pressed:
        raise KeyboardInterrupt from None
