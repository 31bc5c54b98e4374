"""The sizes that are accepted, checked before anything large is allocated."""

import os
from contextlib import suppress
from math import log2
from pathlib import Path

from ..errors import InputError

MOST_TERMINALS = 200_000
MOST_WITH_CHOICE = 5000  # terminals, where the masses leave a choice of who goes where
MOST_PAIRED = 1000  # terminals in pairs with different ends; each piece holds a flow for each pair
MANY_TERMINALS = 100  # beyond them, nothing with a value for each source and each cell is saved
MOST_ALTERNATIVES = 100
MOST_CELLS = 10_000_000
MOST_PIXELS = 100_000_000  # of a raster's part round the sites, if it is taken by blocks
MOST_FEATURES = 2_000_000  # of a layer of zones, lines or streets
MOST_TEXT = 250_000_000  # bytes of a table or of GeoJSON, which take ten times that to read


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


def seconds_to_begin(terminals: int) -> float:
    """Return about how long many terminals take until a first iterate of their proof.

    None of that can be cut short. For a few terminals it is zero.
    """
    return 3e-3 * terminals if terminals > MANY_TERMINALS else 0.0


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


def require_features(count: int, most: int, what: str) -> None:
    if count > most:
        raise TooLargeError(
            f"{what} has too many features ({count:,}), and the limit is {most:,}: crop the layer, "
            "or merge its features."
        )


def require_text(path: Path) -> None:
    """Raise `TooLargeError` if a table or a file of GeoJSON is too long to be read."""
    if path.is_file() and (size := path.stat().st_size) > MOST_TEXT:
        raise TooLargeError(
            f"{path} is too large: it has {size / 1e6:,.0f} MB, and the limit for its format is "
            f"{MOST_TEXT / 1e6:,.0f} MB. Crop it, or save it as a GeoPackage."
        )


def require_pixels(pixels: float, what: str) -> None:
    if pixels > MOST_PIXELS:
        raise TooLargeError(
            f"{what} has {pixels:,.0f} pixels, and the limit is {MOST_PIXELS:,}: crop it, or save "
            "it as a GeoTIFF, of which only a window is read."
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
