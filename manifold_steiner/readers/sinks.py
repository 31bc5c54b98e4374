"""Sources and sinks that were given apart, as one table."""

import numpy as np

from ..errors import InputError
from ..problem.terminals import Terminals
from ..support.arrays import Array


def with_sinks(sources: Terminals, sinks: Terminals) -> Terminals:
    """Return the sources and then the sinks, which are in one coordinate system.

    A sink receives its mass, whatever the sign. A source without one sends a unit, unless only the
    sinks have masses: then it is an outlet without a limit.
    """
    count = len(sources.descriptions)
    masses = np.append(_column(sources, "masses"), -np.abs(_column(sinks, "masses")))
    capacities = np.append(_column(sources, "capacities"), _column(sinks, "capacities"))
    is_open, is_sink = np.isnan(masses) & np.isnan(capacities), np.arange(len(masses)) >= count
    pairs = _pairs(sources, sinks)
    if pairs is None:
        if np.isnan(masses[~is_sink]).all() and not np.isnan(masses[is_sink]).any():
            capacities[is_open] = np.inf
        else:
            masses[is_open] = 1.0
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


def _column(table: Terminals, name: str) -> Array:
    values = getattr(table, name)
    return np.full(len(table.descriptions), np.nan) if values is None else values


def _pairs(sources: Terminals, sinks: Terminals) -> list[str] | None:
    """Return the pair labels of both tables, or None if neither has any."""
    if sources.pairs is None and sinks.pairs is None:
        return None
    if sources.pairs is None or sinks.pairs is None:
        labelled = "terminals" if sinks.pairs is None else "sinks"
        raise InputError(
            f"only the {labelled} have pair labels. A pair needs its label on its source and "
            "on its sink."
        )
    return [*sources.pairs, *sinks.pairs]


def _places(first: Terminals, second: Terminals) -> tuple[Array | None, Array | None]:
    """Return the coordinates of both tables or else their vertices, and None for the other."""
    if first.points is not None and second.points is not None:
        width = min(first.points.shape[1], second.points.shape[1])
        return np.vstack([first.points[:, :width], second.points[:, :width]]), None
    if first.vertices is not None and second.vertices is not None:
        return None, np.append(first.vertices, second.vertices)
    raise InputError("the terminals and the sinks must both be coordinates, or both be vertices.")
