"""When to stop: the time limit, Ctrl-C and SIGTERM."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from types import FrameType
from typing import TypeVar

Answer = TypeVar("Answer")


class Stopped(Exception):
    """The clock stopped a step before it had anything to return."""


def never() -> bool:
    """Return False. It stands for the clock in work that is not to be stopped."""
    return False


class Clock:
    """The limit does not count the time spent compiling, and holds some back for the ending."""

    def __init__(self, limit: float) -> None:
        self._start, self._limit = time.monotonic(), limit
        self._compiled = self.reserved = 0.0
        self.interrupted = False

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._start

    @property
    def working(self) -> float:
        """The seconds that count."""
        return self.seconds - self._compiled

    @property
    def left(self) -> float:
        return self._limit - self.reserved - self.working

    def stopped(self) -> bool:
        return self.interrupted or self.left <= 0

    def check(self) -> None:
        if self.stopped():
            raise Stopped

    def excuse(self, seconds: float) -> None:
        self._compiled += seconds

    def reserve(self, seconds: float) -> None:
        """Stop this long before the limit."""
        self.reserved = max(self.reserved, seconds)

    @contextmanager
    def holding_back(self, seconds: float, least_share: float) -> Iterator[None]:
        """Stop this much sooner for the length of a block, but give it a share of the limit."""
        limit = self._limit
        self._limit = max(limit - seconds, self.working + least_share * limit)
        try:
            yield
        finally:
            self._limit = limit

    def allowing(self, share: float) -> AbstractContextManager[None]:
        """Return a context that stops once a share of the time that is left has passed."""
        is_shared = share < 1 and self.left < math.inf
        return self.holding_back((1 - share) * max(self.left, 0), 0) if is_shared else nullcontext()

    @property
    def reason(self) -> str:
        return "interrupted" if self.interrupted else "time_limit"

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Turn the first signal into a request to stop. A second Ctrl-C raises as usual.

        SIGTERM is the program's, so it is passed on at the end. A program that takes it for Ctrl-C
        has had its answer by then.
        """
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        received = set()

        def request_stop(number: int, _: FrameType | None) -> None:
            if self.interrupted and number == signal.SIGINT:
                raise KeyboardInterrupt
            self.interrupted = True
            received.add(number)

        previous = {n: signal.signal(n, request_stop) for n in (signal.SIGINT, signal.SIGTERM)}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)
            is_like_ctrl_c = previous[signal.SIGTERM] is signal.default_int_handler
            if signal.SIGTERM in received and not is_like_ctrl_c:
                signal.raise_signal(signal.SIGTERM)


def with_sigterm_deferred(job: Callable[[], Answer]) -> Answer:
    """Return a job's answer, and pass on a SIGTERM only once the job has ended.

    METIS jumps out of its own handler for that signal, even from inside `malloc`. To block the
    signal would only send it to another thread. The system prefers the main thread, so that one
    waits for it, which runs no handler, and another does the job.
    """
    main = threading.main_thread()
    if threading.current_thread() is not main or not hasattr(signal, "sigwait"):
        return job()
    awaited, is_waiting = {signal.SIGTERM, signal.SIGURG}, threading.Event()

    def work() -> Answer:
        is_waiting.wait()
        try:
            return job()
        finally:
            signal.pthread_kill(main.ident or 0, signal.SIGURG)  # which is ignored by default

    received, mask = None, signal.pthread_sigmask(signal.SIG_BLOCK, awaited)
    try:
        with ThreadPoolExecutor(1) as pool:
            try:
                answer = pool.submit(work)
            finally:
                is_waiting.set()
            received = signal.sigwait(awaited)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        if received == signal.SIGTERM:
            signal.raise_signal(signal.SIGTERM)
    return answer.result()
