"""The terminals file: a table as a person or a spreadsheet saves it."""

import csv
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...problem.limits import MOST_TERMINALS
from ...problem.terminals import Terminals, TooManyTerminalsError
from ...support.text import decode, read_bytes
from ..roles import Roles
from .spreadsheet import WORKBOOK_MARKS, as_text, sheets
from .table_columns import read_columns
from .table_layout import DELIMITERS, Row, find_table, is_known_column, split, with_roles

_HEAD = 3 * MOST_TERMINALS // 2  # lines
_MISSING = ("nan", "None", "<NA>", "NaT")


class _NoTableError(InputError):
    pass


def read_terminals(path: Path, roles: Roles | None = None) -> Terminals:
    """Return the terminals in a table of text, or in a workbook."""
    data, roles = read_bytes(path), roles or Roles()
    if data.startswith(WORKBOOK_MARKS):
        return _read_workbook(path, data, roles)
    text, guessed = decode(data)
    if "\0" in text:
        raise InputError(f"{path} is not a text table. Save a spreadsheet as CSV.")
    lines = re.sub(r'\A"?sep=.?"?[^\n]*', "", text).split("\n")  # less a hint for Excel

    def read(count: int) -> Terminals:
        try:
            readings = {mark: split("\n".join(lines[:count]), mark) for mark in DELIMITERS}
        except csv.Error as error:
            raise InputError(f"{path} is not a table: {error}.") from error
        return _read_table(path, readings, guessed, roles)

    return _head_first(path, read, [bool(line.strip()) for line in lines])


def is_data_frame(value: object) -> bool:
    """Return whether it is a table with named columns, as of pandas or Polars, and no geometry."""
    is_table = hasattr(value, "columns") and hasattr(value, "to_numpy")
    return is_table and not hasattr(value, "__geo_interface__")


def read_data_frame(frame: Any, roles: Roles) -> Terminals | None:
    """Return the terminals in a data frame, which is read as a file with its header would be.

    An index of text gives the names, unless a column does. Returns None if no column has a name
    that means anything, so that it is only an array.
    """
    titles = [str(title) for title in frame.columns]
    if not any(map(is_known_column, with_roles(titles, roles.roles_among(titles)))):
        return None
    cells = np.asarray(frame.to_numpy(), object).tolist()
    texts = [["" if str(cell) in _MISSING else as_text(cell) for cell in row] for row in cells]
    rows = list(enumerate([titles, *texts]))
    table = _read_table(Path("the data frame"), {"\t": rows}, False, roles)
    index = list(getattr(frame, "index", []))
    is_named = len(index) == len(table.names) and all(isinstance(each, str) for each in index)
    return replace(table, names=index) if is_named and not any(table.names) else table


def _read_workbook(path: Path, data: bytes, roles: Roles) -> Terminals:
    """Return the first sheet that holds a table of terminals."""
    book, failures = [(name, rows) for name, rows in sheets(path, data) if rows], []
    for name, rows in book:

        def read(count: int, rows: list[list[object]] = rows) -> Terminals:
            texts = enumerate(([*map(as_text, row)] for row in rows[:count]), 1)
            return _read_table(path, {"\t": [row for row in texts if any(row[1])]}, False, roles)

        try:
            found = _head_first(path, read, [row.count("") < len(row) for row in rows])
        except _NoTableError as error:
            failures.append(error)
            continue
        note = f"terminals: read only the sheet {name!r}"
        return replace(found, notes=found.notes + [note] * (len(book) > 1))
    raise failures[0] if failures else InputError(f"{path} is empty.")


def _head_first(path: Path, read: Callable[[int], Terminals], filled: list[bool]) -> Terminals:
    """Reading is slow, so a long table is refused as soon as its head holds too many terminals."""
    lines = np.flatnonzero(filled)
    if len(lines) > _HEAD:
        try:
            read(int(lines[_HEAD]))
        except TooManyTerminalsError:
            raise TooManyTerminalsError(f"about {len(lines):,}, in {path}") from None
        except InputError:  # the rest may settle what the head leaves open
            if len(lines) > 5 * _HEAD:
                raise
    return read(len(filled))


def _read_table(
    path: Path, readings: dict[str, list[Row]], guessed: bool, roles: Roles
) -> Terminals:
    readings = {mark: _with_roles(rows, roles) for mark, rows in readings.items()}
    if (table := find_table(readings)) is None:
        raise _NoTableError(
            f"{path} is not a table of terminals. It needs a header with the columns x, y and "
            "z, lon and lat, WKT or vertex; or no header, and two or three coordinates on each "
            "line. If its columns have other names, say which is which with --column."
        )
    return read_columns(path, table, guessed, roles)


def _with_roles(rows: list[Row], roles: Roles) -> list[Row]:
    """Return the rows with the user's names in the header replaced by their roles."""
    for k, (number, cells) in enumerate(rows if roles.names else []):
        if places := roles.roles_among(cells):
            return [*rows[:k], (number, with_roles(cells, places)), *rows[k + 1 :]]
    return rows
