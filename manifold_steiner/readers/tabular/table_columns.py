"""Terminals from the columns of a table, with the units and the columns that were left."""

import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...geometry.figures import Figure
from ...maps.systems import LONLAT
from ...maps.vectors import figure_of_wkt
from ...problem.measures import metres_in
from ...problem.terminals import Column, Terminals
from ...support.arrays import Array
from ..account.titles import is_angle, unit_in
from ..layer_terminals import located
from .numbers import looks_numeric, read_numbers
from .table_layout import Row, Table

_UNIT = re.compile(r"[(\[].*[)\]]|k?g|t|[kM]?W|unit|deg|°|-|")
_TOTAL = re.compile(r"((sub|grand )?totale?|sum(me)?|gesamt):?", re.IGNORECASE)
_AMOUNTS = "mass", "capacity"


def read_columns(path: Path, table: Table) -> Terminals:
    """Return the terminals in a table. A mass or a capacity that is blank is NaN."""
    header, (units, rows) = table.header, _units_and_rows(path, table)
    padded = [cells + [""] * len(header.titles) for _, cells in rows]
    columns = [
        Column(title, [cells[k] for cells in padded]) for k, title in enumerate(header.titles)
    ]
    # A spreadsheet's template may leave a whole column empty.
    places = {
        role: k
        for role, (k,) in header.columns.items()
        if any(columns[k].cells) or role in ("x", "y", "wkt")
    }
    text = {role: columns[k].cells for role, k in places.items()}
    names = text.get("name", [""] * len(rows))
    descriptions = [
        f"{path.name}, line {number}" + (f" ({name})" if name else "")
        for (number, _), name in zip(rows, names, strict=True)
    ]
    axes = [axis for axis in "xyz" if axis in text] if {"x", "y"} <= text.keys() else []
    if axes and not any(text["x"]) and "vertex" in text:
        axes = []
    numeric = {axis: text[axis] for axis in axes}
    numeric |= {role: [cell or "nan" for cell in text[role]] for role in _AMOUNTS if role in text}
    values = _numbers(numeric, descriptions, table.delimiter)

    points = np.column_stack([values[axis] for axis in axes]) if axes else None
    regions: dict[int, Figure] = {}
    if "wkt" in text:
        points, regions = located([*map(_figure, text["wkt"], descriptions)], descriptions)
    in_degrees = axes and (header.gives_angles or is_angle(units[places["x"]]))
    # A lone column of whole numbers keeps its own title, since that gives it no role.
    titled = {"vertex": "vertex", "node": "node", "number": header.titles[0]}
    nodes = next((Column(titled[role], text[role]) for role in titled if role in text), None)
    return Terminals(
        points=points,
        regions=regions,
        system=LONLAT if in_degrees else None,
        vertices=None,
        nodes=nodes,
        masses=values.get("mass"),
        pairs=text.get("pair"),
        names=names,
        descriptions=descriptions,
        capacities=values.get("capacity"),
        source=path.name,
        units={role: units[places[role]] for role in numeric},
        unread=[
            each for k, each in enumerate(columns) if k not in places.values() and any(each.cells)
        ],
        has_header=any(header.titles),
    )


def _units_and_rows(path: Path, table: Table) -> tuple[list[str], list[Row]]:
    """Return each column's unit, from its title or from a row of units; and the other rows.

    Raises `InputError` unless each of those fits the header.
    """
    (titles, columns, _), rows, delimiter = table
    for name, found in columns.items():
        if len(found) > 1:
            raise InputError(f"{path} has {len(found)} columns named {name}.")
    units = [*map(unit_in, titles)]
    if rows and "node" not in columns and _holds_units(rows[0][1]):
        stated, rows = rows[0][1], rows[1:]
        stated = (
            [""] * (len(titles) - len(stated)) * (delimiter == " ") + stated + [""] * len(titles)
        )
        units = [cell.strip("()[]") or unit for cell, unit in zip(stated, units, strict=False)]
    if rows and any(_TOTAL.fullmatch(cell) for cell in rows[-1][1]):
        raise InputError(
            f"{path}, line {rows[-1][0]} is a row of totals, not a terminal. Remove it, or "
            "rename it."
        )
    for number, cells in rows:
        if any(cells[len(titles) :]) or (delimiter == " " and len(cells) < len(titles)):
            raise InputError(
                f"{path}, line {number}: {len(cells)} values for {len(titles)} columns. A "
                "name or a number that holds the separator must be in double quotes."
            )
    return units, rows


def _holds_units(cells: list[str]) -> bool:
    has_numbers = any(looks_numeric(cell.strip("()[]")) for cell in cells)
    return not has_numbers and all(_UNIT.fullmatch(cell) or metres_in(cell) for cell in cells)


def _numbers(
    text: dict[str, list[str]], descriptions: list[str], delimiter: str
) -> dict[str, Array]:
    """Return the columns as numbers. They are read together, since they share a decimal mark."""
    entries = [
        (cell, f"{place}, column {name}")
        for name, cells in text.items()
        for cell, place in zip(cells, descriptions, strict=True)
    ]
    values = np.reshape(read_numbers(entries, delimiter), (len(text), len(descriptions)))
    return dict(zip(text, values, strict=True))


def _figure(text: str, place: str) -> Figure:
    try:
        return figure_of_wkt(text)
    except ValueError as error:
        raise InputError(f"{place}: the WKT cannot be read: {error}.") from error
