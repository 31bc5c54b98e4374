"""Threads for kernels that release the interpreter lock.

Plain threads, unlike OpenMP, survive a `fork` and concurrent calls from a user's own threads.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")
_MOST_BY_DEFAULT = 8
_ALLOWED = ContextVar("allowed", default=1)


def default_threads() -> int:
    """Return the cores that this process may use, up to the number from which memory is the
    limit.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_BY_DEFAULT)


@contextmanager
def allowing_threads(count: int) -> Iterator[None]:
    """Return a context in which the search for a network may use so many threads."""
    token = _ALLOWED.set(count)
    try:
        yield
    finally:
        _ALLOWED.reset(token)


def allowed_threads() -> int:
    """Return how many threads the search for a network may use now. Outside a solve it is one."""
    return _ALLOWED.get()


class Team:
    """Runs one share of a job on each of `size` threads, the caller's among them.

    The threads end when the team is collected.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._pool = ThreadPoolExecutor(max(size - 1, 1))

    def run(self, job: Callable[[int], object]) -> None:
        others = [self._pool.submit(job, share) for share in range(1, self.size)]
        job(0)
        for other in others:
            other.result()

    def map(self, job: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
        """Return the job's answer for each item. The threads take the items in turn."""
        answers: dict[int, Answer] = {}

        def answer(share: int) -> None:
            for number in range(share, len(items), self.size):
                answers[number] = job(items[number])

        self.run(answer)
        return [answers[number] for number in range(len(items))]
