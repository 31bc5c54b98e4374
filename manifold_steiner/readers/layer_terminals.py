"""Terminals from geometries: a point, or a line or a polygon that may be reached anywhere."""

from contextlib import suppress

import numpy as np

from ..errors import InputError
from ..geometry.figures import Figure
from ..maps.vectors import Layer
from ..problem.terminals import Column, Terminals
from ..support.arrays import Array
from .account.titles import unit_in
from .roles import Roles
from .tabular.numbers import read_numbers


def located(figures: list[Figure], descriptions: list[str]) -> tuple[Array, dict[int, Figure]]:
    """Return a point of each figure and, by their rows, the figures that are more than a point."""
    for figure, place in zip(figures, descriptions, strict=True):
        if not figure.chains:
            raise InputError(f"{place}: it has no geometry.")
    firsts = [figure.chains[0][0] for figure in figures]
    width = min(map(len, firsts), default=2)
    regions = {k: f for k, f in enumerate(figures) if sum(map(len, f.chains)) > 1}
    return np.array([first[:width] for first in firsts]).reshape(-1, width), regions


def numbers_in(column: Column, descriptions: list[str]) -> Array:
    """Return a property of each feature as a number, which is NaN where it has none."""
    with suppress(ValueError):
        return np.array([cell or "nan" for cell in column.cells], float)
    texts = [
        (cell or "nan", f"{place}, property {column.title}")
        for cell, place in zip(column.cells, descriptions, strict=True)
    ]
    return np.array(read_numbers(texts, "\t"))


def terminals_of(layer: Layer, source: str, roles: Roles) -> Terminals:
    """Return a layer's features as terminals. `source` names it in messages."""
    columns, unread = roles.columns_of(layer, "name", "pair", "mass", "capacity")
    names = columns["name"].cells if "name" in columns else [""] * len(layer.figures)
    descriptions = [
        f"{source}, feature {k + 1}" + (f" ({name})" if name else "")
        for k, name in enumerate(names)
    ]
    points, regions = located(layer.figures, descriptions)
    amounts = {role: columns[role] for role in ("mass", "capacity") if role in columns}
    values = {role: numbers_in(column, descriptions) for role, column in amounts.items()}
    return Terminals(
        points=points,
        vertices=None,
        masses=values.get("mass"),
        pairs=columns["pair"].cells if "pair" in columns else None,
        names=names,
        descriptions=descriptions,
        notes=[f"terminals: {note}" for note in layer.notes],
        capacities=values.get("capacity"),
        system=layer.system,
        regions=regions,
        source=source,
        units={role: unit_in(column.title) for role, column in amounts.items()},
        unread=unread,
    )
