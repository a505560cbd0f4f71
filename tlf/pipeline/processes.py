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
_WORKER_PROGRAM = (
    f"import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); from {__name__} import main; main()"
)


@dataclass(frozen=True)
class _Worker:
    """A worker process, with the pipe that takes items to it and the pipe that brings its answers back."""

    requests: IO[bytes]
    answers: IO[bytes]
    kill: Callable[[], object]
    wait: Callable[[], object]

    def end(self) -> None:
        """Kills the process, and closes its pipes."""
        with suppress(OSError):
            self.kill()
            self.wait()
        for pipe in (self.requests, self.answers):
            with suppress(OSError):
                pipe.close()


def run(
    task: Callable[[str], R],
    make_task: Callable[[], Callable[[str], R]],
    items: Sequence[str],
    jobs: int,
    on_start: Callable[[str], None],
) -> dict[str, R]:
    """Runs the task on each item in up to `jobs` workers, and gives the results by item.

    An item has no result if its worker died, or if no worker was left for it. A forked worker runs `task`. One in a
    new interpreter gets its task by calling `make_task`, which therefore has to be fit for pickling. `on_start` is
    called with each item as it is handed out.
    """
    waiting = list(items)
    results: dict[str, R] = {}
    workers: list[_Worker] = []
    # Has a worker with an item and its result, or with None if the worker has died.
    answers_queue: SimpleQueue[tuple[_Worker, tuple[str, R] | None]] = SimpleQueue()

    def hand_out(worker: _Worker) -> None:
        on_start(waiting[0])
        _send(worker.requests, waiting.pop(0))

    with ExitStack() as stack:
        with suppress(OSError):  # if there is no room for a further process, fewer will do
            for _ in range(min(jobs, len(items))):
                workers.append(_fork_worker(task, workers) if FORKS else _spawn_worker(make_task))
                stack.callback(workers[-1].end)
        for worker in workers:
            Thread(target=_listen, args=(worker, answers_queue), daemon=True).start()
            hand_out(worker)
        busy = set(workers)
        while busy:
            worker, answer = _wait_for_next(answers_queue)
            if answer:
                item, result = answer
                results[item] = result
            if answer and waiting:
                hand_out(worker)
            else:
                busy.discard(worker)
    return results


def _wait_for_next(queue: SimpleQueue[R]) -> R:
    """Takes the next from a queue, in short waits: on Windows, Ctrl-C does not end a wait that has no limit."""
    while True:
        with suppress(Empty):
            return queue.get(timeout=0.2)


def _send(pipe: IO[bytes], message: object) -> None:
    with suppress(OSError):  # the other end is gone, which shows when it is next listened to
        pipe.write(pickle.dumps(message))
        pipe.flush()


def _listen(worker: _Worker, answers_queue: SimpleQueue[Any]) -> None:
    """Puts each of a worker's answers on the queue, and then None when its pipe ends."""
    with suppress(Exception):
        while True:
            answers_queue.put((worker, pickle.load(worker.answers)))
    answers_queue.put((worker, None))


def _serve(task: Callable[[str], object], requests: IO[bytes], answers: IO[bytes]) -> None:
    """Answers each item that comes with the item and its result, until the worker is killed or its pipe ends."""
    while True:
        item = pickle.load(requests)
        _send(answers, (item, task(item)))


def _fork_worker(task: Callable[[str], object], others: list[_Worker]) -> _Worker:
    """Starts a worker as a copy of this process. It closes its pipes to the `others`, or they could not end."""
    requests, to_worker = os.pipe()
    from_worker, answers = os.pipe()
    # Ctrl-C is for the parent alone. Until the child has a way out of its own, it must not run the parent's clean-up.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of threads, which it does not use
            child = os.fork()
        if child == 0:  # this is the worker
            try:
                gc.freeze()  # or the collector would copy every page of the parent's that it looks at
                sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
                for descriptor in (to_worker, from_worker, *(other.requests.fileno() for other in others)):
                    os.close(descriptor)
                _serve(task, os.fdopen(requests, "rb"), os.fdopen(answers, "wb"))
            finally:
                os._exit(0)
    finally:
        os.close(requests)
        os.close(answers)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    pipes = os.fdopen(to_worker, "wb"), os.fdopen(from_worker, "rb")
    return _Worker(*pipes, partial(os.kill, child, signal.SIGKILL), partial(os.waitpid, child, 0))


def _spawn_worker(make_task: Callable[[], object]) -> _Worker:
    """Starts a worker in a new interpreter, which runs `main`."""
    # Isolated, or a pickle.py in the current folder, which may be someone else's study, would be run.
    process = subprocess.Popen(
        [sys.executable, "-I", "-c", _WORKER_PROGRAM],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )
    assert process.stdin and process.stdout
    # The second is as bytes, so that reading it does not wait for its imports.
    _send(process.stdin, sys.path)
    _send(process.stdin, pickle.dumps(make_task))
    return _Worker(process.stdin, process.stdout, process.kill, process.wait)


def main() -> None:
    """Runs a worker in a new interpreter. Standard output is its pipe for answers, so nothing may print there."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    make_task = pickle.loads(pickle.load(sys.stdin.buffer))
    _serve(make_task(), sys.stdin.buffer, answers)
