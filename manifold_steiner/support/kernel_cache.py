"""The kernels' cache on disk, which holds only while none of their sources changes.

Numba's own looks at a kernel's file alone. But a kernel has the code of those that it calls, and
the values of its constants, compiled in, so after an upgrade it could run an old version of them.
"""

import glob
import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

_IMPORT = re.compile(r"^from (\.+)(\S*) import (\([^)]*|.*)", re.MULTILINE)


@cache
def _text(module: Path) -> str:
    return module.read_text(encoding="utf-8") if module.is_file() else ""


def _has_kernels(module: Path) -> bool:
    return "from numba" in _text(module) or "jit import" in _text(module)


@cache
def _compiled_in(module: Path) -> set[Path]:
    """Return the modules from which a module imports kernels or constants."""
    found = set()
    for dots, parent, listed in _IMPORT.findall(_text(module)):
        base = module.parents[len(dots) - 1].joinpath(*parent.split("."))
        names = re.findall(r"\w+", listed)
        candidates = [base.with_suffix(".py"), *(base / f"{name}.py" for name in names)]
        found |= set(filter(_has_kernels, candidates))
        if any(map(str.isupper, names)):
            found.add(base.with_suffix(".py"))
    return found


@cache
def digest_of_sources(module: Path) -> str:
    """Return a hash of a module, and of all that its kernels may have compiled in."""
    sources, waiting = set(), {module}
    while waiting:
        sources |= waiting
        waiting = set().union(*map(_compiled_in, waiting)) - sources
    return hashlib.sha256("".join(map(_text, sorted(sources))).encode()).hexdigest()


def _short_hash(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


class _Files(IndexDataCacheFile):
    """One file for each signature, named by it. Processes could not safely share an index."""

    def __init__(self, folder: str, base: str, stamp: Any) -> None:
        super().__init__(folder, base, stamp)
        self._folder, self._base = Path(folder), base
        self._current = f"{base}.{_short_hash((stamp, numba.__version__))}"

    def _name(self, key: Any) -> str:
        return f"{self._current}.{_short_hash(key)}.nbc"

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            return self._load_data(self._name(key))
        return None

    def save(self, key: Any, data: Any) -> None:
        self._save_data(self._name(key), data)
        for file in self._folder.glob(f"{glob.escape(self._base)}.*"):
            if not file.name.startswith(self._current):
                file.unlink(missing_ok=True)


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = digest_of_sources(Path(function.__code__.co_filename))
        self._cache_file = _Files(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the cached kernel, or None.

        Numba's own first imports all that it could ever compile, which takes half a second. Machine
        code needs only the runtime.
        """
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)
        return None
