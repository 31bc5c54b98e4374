"""The time and the memory that the certificate by subsets takes, estimated before it starts."""

from typing import NamedTuple

from ...problem.limits import TooLargeError, require_cells, require_memory
from ...problem.net_masses import NetMasses

MOST_LEAVES = 14  # the lists of splits hold subsets in 16 bits, and each leaf triples the splits


class _Rates(NamedTuple):
    """The memory and the time for each cell of a mesh, or each edge of a graph, on two cores."""

    bytes_per_subset: float
    seconds_per_subset: float
    seconds_per_split: float


_RATES = {1: _Rates(40, 1e-7, 2e-9), 2: _Rates(240, 4e-6, 6e-8), 3: _Rates(250, 2e-5, 6e-8)}
_BYTES_PER_CELL = 5000  # of the mesh, the operators and the factor
_BYTES_PER_SPLIT, _SECONDS_PER_SPLIT = 150, 1e-5  # of the recursion, whatever the cells


def seconds_needed(masses: NetMasses, cells: int, dimension: int) -> float:
    """Return about how long a first proof within a per cent takes on so many cells."""
    rates = _RATES[dimension]
    per_cell = rates.seconds_per_subset * masses.subsets + rates.seconds_per_split * masses.splits
    return cells * per_cell + _SECONDS_PER_SPLIT * masses.splits


def require_few_leaves(masses: NetMasses) -> None:
    """Raise `TooLargeError` if there are too many terminals for any mesh."""
    if len(masses.masses) > MOST_LEAVES:
        raise TooLargeError(
            f"the certificate by subsets takes at most {MOST_LEAVES + 1} terminals, and there are "
            f"{len(masses.masses) + 1}: merge close terminals, or solve the problem in parts."
        )


def require_room(masses: NetMasses, cells: int, dimension: int, limit: float) -> None:
    """Raise `TooLargeError` if the certificate on so many cells needs more bytes than `limit`."""
    require_few_leaves(masses)
    require_cells(cells, "the mesh")
    per_cell = (
        _BYTES_PER_CELL * (dimension > 1) + _RATES[dimension].bytes_per_subset * masses.subsets
    )
    need = cells * per_cell + _BYTES_PER_SPLIT * masses.splits
    what = f"the certificate by subsets, with {masses.subsets:,} functions on {cells:,} cells,"
    require_memory(need, limit, what, "use a coarser mesh or fewer terminals")
