"""Terminals from the columns of a table."""

import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...geometry.figures import Figure
from ...maps.systems import LONLAT
from ...maps.vectors import figure_of_wkt
from ...problem.terminals import Terminals
from ...support.arrays import Array
from ...support.text import GUESSED
from ..layer_terminals import located
from ..roles import Roles
from .numbers import read_numbers
from .table_layout import Row, Table

_UNIT = re.compile(r"[(\[]?([mck]?m|ft|in|k?g|t|unit|-)?[)\]]?")
_TOTAL = re.compile(r"((sub|grand )?totale?|sum(me)?|gesamt):?", re.IGNORECASE)


def read_columns(path: Path, table: Table, guessed: bool, roles: Roles) -> Terminals:
    """Return the terminals in a table. `guessed` says whether the file's code page was a guess."""
    rows = _data_rows(path, table)
    text = _texts(table, rows, roles)
    names = text.get("name", [""] * len(rows))
    descriptions = [
        f"{path.name}, line {number}" + (f" ({name})" if name else "")
        for (number, _), name in zip(rows, names, strict=True)
    ]
    axes = [axis for axis in "xyz" if axis in text] if {"x", "y"} <= text.keys() else []
    if axes and not any(text["x"]) and "vertex" in text:
        axes = []
    numeric = [*axes, *(name for name in ("vertex", "mass", "capacity") if name in text)]
    values = _numbers({name: text[name] for name in numeric}, descriptions, table.delimiter)

    notes, used = [], {k for (k,) in table.columns.values()}
    if ignored := [title for k, title in enumerate(table.titles) if k not in used and title]:
        notes.append(f"terminals: ignored the columns {', '.join(ignored)}")
    if guessed and not "".join(names).isascii():
        notes.append(f"terminals: {GUESSED}")
    points = np.column_stack([values[axis] for axis in axes]) if axes else None
    regions: dict[int, Figure] = {}
    if "wkt" in text:
        points, regions = located([*map(_figure, text["wkt"], descriptions)], descriptions)
    return Terminals(
        points=points,
        regions=regions,
        system=LONLAT if axes and table.gives_angles() else None,
        vertices=values.get("vertex"),
        masses=values.get("mass"),
        pairs=text.get("pair"),
        names=names,
        descriptions=descriptions,
        notes=notes,
        capacities=values.get("capacity"),
        may_be_numbered=not table.has_header and len(axes) == 3 and _are_row_numbers(values["x"]),
    )


def _are_row_numbers(values: Array) -> bool:
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _data_rows(path: Path, table: Table) -> list[Row]:
    """Return the rows, less any row of units. Raises `InputError` unless each fits the header."""
    titles, columns, rows, delimiter, _ = table
    for name, found in columns.items():
        if len(found) > 1:
            raise InputError(f"{path} has {len(found)} columns named {name}.")
    if rows and all(_UNIT.fullmatch(cell) for cell in rows[0][1]):
        rows = rows[1:]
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
    return rows


def _texts(table: Table, rows: list[Row], roles: Roles) -> dict[str, list[str]]:
    """Return the cells of each known column."""
    padded = [cells + [""] * len(table.titles) for _, cells in rows]
    text = {name: [cells[k] for cells in padded] for name, (k,) in table.columns.items()}
    # A spreadsheet's template may leave a whole column empty.
    text = {name: cells for name, cells in text.items() if any(cells) or name in ("x", "y", "wkt")}
    for k in range(len(rows)):
        stated = [name for name, cells in text.items() if cells[k]]
        for name, cell in roles.implied(stated).items():
            text.setdefault(name, [""] * len(rows))[k] = cell
    if "capacity" in text:  # each row has one of the two
        for name in text.keys() & {"mass", "capacity"}:
            text[name] = [cell or "nan" for cell in text[name]]
    return text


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
