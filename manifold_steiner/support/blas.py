"""Keeping BLAS to one thread, since its idle threads would spin against those of a solve."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits


class _Limit:
    """The limit holds for the whole process, so solves that overlap must share one."""

    def __init__(self) -> None:
        self._lock, self._users, self._held = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        """Return a context in which BLAS has one thread. The last to leave restores the others."""
        with self._lock:
            if not self._users:
                self._held.enter_context(threadpool_limits(1, "blas"))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._held.close()


with_one_blas_thread = _Limit()
