"""Sources and sinks that were given apart, as one table."""

import numpy as np

from ..errors import InputError
from ..problem.terminals import Terminals
from ..support.arrays import Array


def with_sinks(sources: Terminals, sinks: Terminals) -> Terminals:
    """Return the sources and then the sinks, which are in one coordinate system.

    A sink receives its mass, whatever the sign.
    """
    count = len(sources.descriptions)
    masses = np.append(sources.amounts("masses"), -np.abs(sinks.amounts("masses")))
    capacities = np.append(sources.amounts("capacities"), sinks.amounts("capacities"))
    pairs = sources.pairs and sinks.pairs and [*sources.pairs, *sinks.pairs]
    return Terminals(
        *_places(sources, sinks),
        masses=None if np.isnan(masses).all() else masses,
        pairs=pairs,
        names=sources.names + sinks.names,
        descriptions=sources.descriptions + sinks.descriptions,
        notes=sources.notes + sinks.notes,
        capacities=None if np.isnan(capacities).all() else capacities,
        system=sources.system or sinks.system,
        regions=sources.regions | {count + row: each for row, each in sinks.regions.items()},
    )


def _places(first: Terminals, second: Terminals) -> tuple[Array | None, Array | None]:
    """Return the coordinates of both tables or else their vertices, and None for the other."""
    if first.points is not None and second.points is not None:
        width = min(first.points.shape[1], second.points.shape[1])
        return np.vstack([first.points[:, :width], second.points[:, :width]]), None
    if first.vertices is not None and second.vertices is not None:
        return None, np.append(first.vertices, second.vertices)
    raise InputError("the terminals and the sinks must both be coordinates, or both be vertices.")
