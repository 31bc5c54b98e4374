"""Keeping SIGTERM from a library that traps it."""

import signal
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Answer = TypeVar("Answer")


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
