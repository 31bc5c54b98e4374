"""The terminals file: a table as a person or a spreadsheet saves it."""

import csv
import re
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...maps.vectors import has_geometry
from ...problem.limits import MOST_TERMINALS, require_text
from ...problem.terminals import Terminals, TooManyTerminalsError
from ...support.parts import named_part, only_part
from ...support.text import decode, read_bytes
from ..roles import Roles
from .spreadsheet import WORKBOOK_MARKS, as_text, sheets
from .table_columns import read_columns
from .table_layout import Row, Table, delimiter_of, find_table, split

_MOST_LINES = MOST_TERMINALS + 5000  # that are not empty: beyond them, a table is not even parsed
_FILLED_LINE = re.compile(r"^[^\w\n]*\w", re.MULTILINE)
_MISSING = ("nan", "None", "<NA>", "NaT")


def read_terminals(path: Path, roles: Roles | None = None, sheet: str | None = None) -> Terminals:
    """Return the terminals in a table of text, or in a workbook, of which `sheet` may name one."""
    require_text(path)
    data, roles = read_bytes(path), roles or Roles()
    if data.startswith(WORKBOOK_MARKS):
        return read_columns(path, _table_in_workbook(path, data, roles, sheet))
    if sheet is not None:
        raise InputError(f"{path} is a plain table, and has no layer or sheet {sheet!r}.")
    text = decode(data)
    if "\0" in text:
        raise InputError(f"{path} is not a text table. Save a spreadsheet as CSV.")
    if next(islice(_FILLED_LINE.finditer(text), _MOST_LINES, None), None):
        lines = text.count("\n") + 1
        raise TooManyTerminalsError(f"about {lines:,}, in {path}")
    text = re.sub(r'\A"?sep=.?"?[^\n]*', "", text)  # a hint for Excel
    delimiter = delimiter_of(text)
    try:
        rows = split(text, delimiter)
    except csv.Error as error:
        raise InputError(f"{path} is not a table: {error}.") from error
    return read_columns(path, _required(find_table(rows, delimiter, roles), path))


def is_data_frame(value: object) -> bool:
    """Return whether it is a table with named columns, as of pandas or Polars, and no geometry."""
    is_table = hasattr(value, "columns") and hasattr(value, "to_numpy")
    return is_table and not has_geometry(value)


def read_data_frame(frame: Any, roles: Roles) -> Terminals | None:
    """Return the terminals in a data frame, which is read as a file with its header would be.

    An index of text gives the names, unless a column does. Returns None if its columns are only
    numbered, so that it is only an array.
    """
    titles, path = [str(title) for title in frame.columns], Path("the data frame")
    is_numbered = all(re.fullmatch(r"(column_)?\d+", title) for title in titles)
    if is_numbered and not roles.roles_among(titles):
        return None
    cells = np.asarray(frame.to_numpy(), object)
    if len(cells) > MOST_TERMINALS:
        raise TooManyTerminalsError(f"{len(cells):,}")
    texts = [["" if str(cell) in _MISSING else as_text(cell) for cell in row] for row in cells]
    found = _required(find_table(list(enumerate([titles, *texts])), "\t", roles), path, titles)
    table = read_columns(path, found)
    index = list(getattr(frame, "index", []))
    is_named = len(index) == len(table.names) and all(isinstance(each, str) for each in index)
    return replace(table, names=index) if is_named and not any(table.names) else table


def _table_in_workbook(path: Path, data: bytes, roles: Roles, name: str | None) -> Table:
    """Return the table of the sheet that is named, or of the only visible one that holds one."""
    book = {sheet.name: sheet for sheet in sheets(path, data)}
    if name is None:
        chosen = [sheet for sheet in book.values() if sheet.is_visible]
    else:
        chosen = [named_part(book, name, path, "sheet")]
    found = {sheet.name: find_table(_head_of(sheet.rows), "\t", roles) for sheet in chosen}
    tables = {own: table for own, table in found.items() if table is not None}
    # Beside a table with a header, some bare numbers are only a calculation.
    headed = {own: table for own, table in tables.items() if len(set(table.header.titles)) > 1}
    return _required(only_part(headed or tables, path, "sheet") if tables else None, path)


def _head_of(cells: list[list[object]]) -> list[Row]:
    """Return a sheet's rows that are not empty, up to more than there may be terminals."""
    filled = ((number, row) for number, row in enumerate(cells, 1) if row.count("") < len(row))
    return [(number, [*map(as_text, row)]) for number, row in islice(filled, _MOST_LINES)]


def _required(table: Table | None, path: Path, titles: list[str] | None = None) -> Table:
    if table is None:
        own = (
            f"Its columns are {', '.join(titles)}:"
            if titles
            else "If its columns have other names,"
        )
        raise InputError(
            f"{path} is not a table of terminals. It needs a header with the columns x, y and "
            "z, lon and lat, WKT, vertex or node; or no header, and two or three coordinates on "
            f"each line. {own} say which is which with --column."
        )
    return table
