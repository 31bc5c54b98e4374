"""The decorators of the compiled kernels: cached on disk, and free of the interpreter lock."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from numba.core import event, types
from numba.core.registry import CPUDispatcher

from .kernel_cache import KernelCache
from .linking import LinkingCompiler

Function = TypeVar("Function", bound=Callable[..., Any])


_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}


class _Callee(CPUDispatcher):
    """A function as other kernels call it. It is cached only as a part of them."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Type a call by the types of its arguments, and not anew for each constant among them."""
        return super().get_call_template([*map(types.unliteral, args)], kws)


class _Kernel(CPUDispatcher):
    """A function as Python calls it.

    The code that unpacks Python's arguments takes longer to compile than most kernels, so other
    kernels call a copy that has none.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=options)
        bare = options | {"no_cpython_wrapper": True}
        self._callee = _Callee(function, targetoptions=bare, pipeline_class=LinkingCompiler)
        with suppress(RuntimeError):  # neither the install nor the user's cache can be written
            self._cache = KernelCache(function)

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_


def _compile(function: Function, **options: Any) -> Function:
    return cast(Function, _Kernel(function, _OPTIONS | options))


def compiled(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, so that calls skip reference counting."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a kernel that is merged into its callers: passing arrays costs more than its work."""
    return _compile(function, _nrt=False, forceinline=True)


class _Watch(event.Listener):
    """One compilation starts others, and a lock keeps those of two threads apart."""

    def __init__(self, begun: Callable[[], None], took: Callable[[float], None]) -> None:
        self._begun, self._took, self._starts = begun, took, list[float]()

    def on_start(self, _: event.Event) -> None:
        self._starts.append(time.monotonic())
        if len(self._starts) == 1:
            self._begun()

    def on_end(self, _: event.Event) -> None:
        if self._starts:
            start = self._starts.pop()
            self._took(0.0 if self._starts else time.monotonic() - start)


def watching_compilation(begun: Callable[[], None], took: Callable[[float], None]) -> Any:
    """Return a context that calls `begun` for a kernel that is not cached, and `took` with its
    seconds.
    """
    return event.install_listener("numba:compile", _Watch(begun, took))
