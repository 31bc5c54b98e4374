"""The sizes that are accepted, checked before anything large is allocated."""

import os
from contextlib import suppress
from math import log2
from pathlib import Path

from ..errors import InputError

MOST_TERMINALS = 1000
MANY_TERMINALS = 100  # beyond them, nothing with a value for each source and each cell is saved
MOST_CELLS = 10_000_000
MOST_PIXELS = 100_000_000  # of a raster's part round the sites, if it is taken by blocks


class TooLargeError(InputError):
    """A problem would not fit in memory. After the first cycle, this only ends the refinement."""


def available_memory() -> float:
    """Bytes of physical memory, or the container's limit if that is lower."""
    limits = []
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return float(min(limits, default=16e9))


def require_memory(need: float, limit: float, what: str, remedy: str) -> None:
    if need > limit:
        raise TooLargeError(
            f"{what} needs about {need / 1e9:.3g} GB, and the limit is {limit / 1e9:.3g} GB: "
            f"{remedy}, or raise --memory-limit."
        )


def require_cells(cells: float, what: str) -> None:
    if cells > MOST_CELLS:
        raise TooLargeError(
            f"{what} has {cells:,.0f} cells, and the limit is {MOST_CELLS:,}: "
            "decimate or crop the mesh, or lower --resolution."
        )


def require_solver_memory(
    cells: int, dimension: int, sources: int, limit: float, linear: bool = False
) -> None:
    """Check a first-order solve on a mesh: its operators and factor, and the vectors per source."""
    require_cells(cells, "the mesh")
    factor = 60 * log2(cells + 1) if dimension < 3 else 400 * cells ** (1 / 3)
    solver = 1500 + factor + dimension * 200 * (sources + 3)
    need = cells * (1400 + solver / (4 if linear else 1))
    what = f"a mesh of {cells:,} cells with {sources} sources"
    require_memory(need, limit, what, "decimate or crop the mesh, use fewer terminals")
