"""Freeing memory before the next large step needs its own."""

import ctypes
import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def collecting() -> Iterator[None]:
    """On leaving, free the reference cycles made within. A full collection would take too long."""
    enabled = gc.isenabled()
    gc.disable()  # so they all stay in the youngest generation
    try:
        yield
    finally:
        gc.collect(0)
        if enabled:
            gc.enable()


def give_back() -> None:
    """Return free heap to the system. glibc keeps it, yet maps each large array afresh."""
    with suppress(AttributeError, OSError, TypeError):  # another C library
        ctypes.CDLL(None).malloc_trim(0)
