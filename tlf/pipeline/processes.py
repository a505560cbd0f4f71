"""Runs one function on many items, in several processes that end when this one does.

Where forking is safe a worker shares this process's data without copying them. Elsewhere it is a new interpreter.
multiprocessing would there run the caller's own script again, which few programmers guard against.
"""

import gc
import os
import pickle
import signal
import subprocess
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from queue import Empty, SimpleQueue
from threading import Thread
from typing import IO, Any, TypeVar

R = TypeVar("R")
FORKS = sys.platform == "linux"
WORTHWHILE = 0.3 if FORKS else 3  # seconds of work that show a build to be long enough for starting workers
_START = f"import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); from {__name__} import main; main()"


@dataclass(frozen=True)
class _Worker:
    orders: IO[bytes]
    answers: IO[bytes]
    kill: Callable[[], object]
    wait: Callable[[], object]

    def end(self) -> None:
        with suppress(OSError):
            self.kill()
            self.wait()
        for pipe in (self.orders, self.answers):
            with suppress(OSError):
                pipe.close()


def run(
    task: Callable[[str], R],
    afresh: Callable[[], Callable[[str], R]],
    items: Sequence[str],
    jobs: int,
    starting: Callable[[str], None],
) -> dict[str, R]:
    """Without the items whose worker died. `afresh` can be pickled, and gives the task in a new interpreter."""
    waiting, done, workers = list(items), dict[str, R](), list[_Worker]()
    heard: SimpleQueue[tuple[_Worker, tuple[str, R] | None]] = SimpleQueue()

    def hand_out(worker: _Worker) -> None:
        starting(waiting[0])
        _send(worker.orders, waiting.pop(0))

    with ExitStack() as stack:
        with suppress(OSError):  # if there is no room for a further process, fewer will do
            for _ in range(min(jobs, len(items))):
                workers.append(_forked(task, workers) if FORKS else _started(afresh))
                stack.callback(workers[-1].end)
        for worker in workers:
            Thread(target=_listen, args=(worker, heard), daemon=True).start()
            hand_out(worker)
        busy = set(workers)
        while busy:
            worker, answer = _next(heard)
            done |= dict([answer] if answer else [])
            if answer and waiting:
                hand_out(worker)
            else:
                busy.discard(worker)
    return done


def _next(queue: SimpleQueue[R]) -> R:
    """On Windows, Ctrl-C does not end a wait that has no limit."""
    while True:
        with suppress(Empty):
            return queue.get(timeout=0.2)


def _send(pipe: IO[bytes], message: object) -> None:
    with suppress(OSError):  # the other end is gone, which shows when it is next listened to
        pipe.write(pickle.dumps(message))
        pipe.flush()


def _listen(worker: _Worker, heard: SimpleQueue[Any]) -> None:
    with suppress(Exception):
        while True:
            heard.put((worker, pickle.load(worker.answers)))
    heard.put((worker, None))


def _serve(task: Callable[[str], object], orders: IO[bytes], answers: IO[bytes]) -> None:
    while True:
        item = pickle.load(orders)
        _send(answers, (item, task(item)))


def _forked(task: Callable[[str], object], others: list[_Worker]) -> _Worker:
    (orders, to_worker), (from_worker, answers) = os.pipe(), os.pipe()
    # Ctrl-C is for the parent alone. Until the child has a way out of its own, it must not run the parent's clean-up.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of threads, which it does not use
            child = os.fork()
        if not child:
            try:
                gc.freeze()  # or the collector would copy every page of the parent's that it looks at
                sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
                for descriptor in (to_worker, from_worker, *(other.orders.fileno() for other in others)):
                    os.close(descriptor)
                _serve(task, os.fdopen(orders, "rb"), os.fdopen(answers, "wb"))
            finally:
                os._exit(0)
    finally:
        os.close(orders)
        os.close(answers)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    pipes = os.fdopen(to_worker, "wb"), os.fdopen(from_worker, "rb")
    return _Worker(*pipes, partial(os.kill, child, signal.SIGKILL), partial(os.waitpid, child, 0))


def _started(afresh: Callable[[], object]) -> _Worker:
    # Isolated, or a pickle.py in the current folder, which may be someone else's study, would be run.
    process = subprocess.Popen(
        [sys.executable, "-I", "-c", _START], stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    assert process.stdin and process.stdout
    # The second is as bytes, so that reading it does not wait for its imports.
    _send(process.stdin, sys.path)
    _send(process.stdin, pickle.dumps(afresh))
    return _Worker(process.stdin, process.stdout, process.kill, process.wait)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    _serve(pickle.loads(pickle.load(sys.stdin.buffer))(), sys.stdin.buffer, answers)
