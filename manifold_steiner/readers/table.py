"""The terminals file: a table as a person or a spreadsheet saves it."""

import csv
import io
import re
import shlex
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..geometry.figures import Figure
from ..geometry.systems import LONLAT
from ..problem.limits import MOST_TERMINALS
from ..problem.terminals import Terminals, TooManyTerminalsError
from .numbers import looks_numeric, read_numbers
from .places import located
from .spreadsheet import WORKBOOK_MARKS, as_text, sheets
from .text import GUESSED, decode, read_bytes
from .vectors import figure_of_wkt

Row = tuple[int, list[str]]  # the line's number, and its cells

_DELIMITERS = ("\t", ";", ",", "|", " ")
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|//|%|```)")  # but not "#DIV/0!"
_UNIT = re.compile(r"[(\[]?([mck]?m|ft|in|k?g|t|unit|-)?[)\]]?")
_TOTAL = re.compile(r"((sub|grand )?totale?|sum(me)?|gesamt):?", re.IGNORECASE)
_SYNONYMS = {"masses": "mass", "names": "name", "pairs": "pair", "vertices": "vertex"}
_SYNONYMS |= {"vertexid": "vertex", "vertexindex": "vertex", "easting": "x", "northing": "y"}
_SYNONYMS |= {
    "capacities": "capacity",
    "elevation": "z",
    "points0": "x",
    "points1": "y",
    "points2": "z",
}
_SYNONYMS |= {axis + tail: axis for axis in "xyz" for tail in ("coord", "coordinate")}
_SYNONYMS |= {f"point{axis}": axis for axis in "xyz"}
# These count only in a table that has no other places.
_ANGLES = dict.fromkeys(("lon", "long", "lng", "longitude"), "x") | {"lat": "y", "latitude": "y"}
_WKT = dict.fromkeys(("wkt", "wktgeom", "geometry", "geom", "thegeom"), "wkt")
_COLUMNS = ("x", "y", "z", "vertex", "name", "mass", "capacity", "pair", "wkt")
_HEAD = 3 * MOST_TERMINALS // 2  # lines


class _NoTableError(InputError):
    pass


def _key(cell: str) -> str:
    """A column's name without case, punctuation or a unit in brackets."""
    return re.sub(r"[\W_]", "", re.sub(r"[(\[].*[)\]]", "", cell)).casefold()


def _header(cells: list[str]) -> dict[str, list[int]] | None:
    """The known columns of a header row. A synonym counts only where the name itself is absent."""
    keys = [_key(cell) for cell in cells]
    keys = [key if _SYNONYMS.get(key) in keys else _SYNONYMS.get(key, key) for key in keys]
    keys = ["" if key == "wkt" and _has_places(keys) else key for key in keys]
    for names in (_ANGLES, _WKT):
        keys = keys if _has_places(keys) else [names.get(key, key) for key in keys]
    found = {
        name: [k for k, key in enumerate(keys) if key == name] for name in _COLUMNS if name in keys
    }
    return found if _has_places(keys) or "wkt" in found else None


def _has_places(keys: list[str]) -> bool:
    return "vertex" in keys or {"x", "y"} <= {*keys}


def _split(text: str, delimiter: str) -> list[Row]:
    if delimiter == " ":
        rows = []
        for number, line in enumerate(text.split("\n"), 1):
            words = shlex.shlex(re.sub(r" +(\(\D[^)]*\)|\[\D[^\]]*\])", "", line), posix=True)
            words.whitespace_split, words.commenters, words.quotes, words.escape = True, "", '"', ""
            rows.append((number, line.split() if line.count('"') % 2 else list(words)))
    else:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    return [(number, cells) for number, cells in rows if any(cells)]


def _without_comments(rows: list[Row], columns: dict[str, list[int]] | None) -> list[Row]:
    """A row whose first cell is a name such as "#3" is no comment if its numbers are in place."""
    numeric = [k for name in ("x", "y", "z", "vertex") for k in (columns or {}).get(name, [])]
    kept = []
    for number, cells in rows:
        whole = numeric and all(k < len(cells) and looks_numeric(cells[k]) for k in numeric)
        if _COMMENT.match(cells[0]) and not whole:
            continue
        last = max((k for places in (columns or {}).values() for k in places), default=0)
        for k in range(last, len(cells)):  # a remark at the end of the line
            value, *remark = re.split(r"(?:^|\s)#", cells[k], maxsplit=1)
            if remark and (looks_numeric(value) or (k > last and not value)):
                cells = [*cells[:k], value.strip()]
                break
        kept.append((number, cells))
    return kept


def _with_header(rows: list[Row]) -> tuple[list[str], dict[str, list[int]], list[Row]] | None:
    """The last header-like row above the data, as a title may mention x and y too."""
    found = None
    for place, (_, cells) in enumerate(rows):
        if (
            cells[0] in ("#", "//", "%")
            and place + 1 < len(rows)
            and len(cells) > len(rows[place + 1][1])
        ):
            cells = cells[1:]  # "# x y z", as numpy.savetxt writes it
        columns = _header(cells)
        if columns is not None and not (found and _COMMENT.match(rows[place][1][0])):
            found = cells, columns, _without_comments(rows[place + 1 :], columns)
        elif found and sum(map(looks_numeric, cells)) >= min(len(found[1]), 2):
            break
    return found


def _bare(rows: list[Row]) -> list[Row] | None:
    """The rows of a table of coordinates alone, without any title above them."""
    rows = [
        (n, cells[: max((k + 1 for k, c in enumerate(cells) if c), default=0)])
        for n, cells in _without_comments(rows, None)
    ]
    if not rows:
        return None
    width = len(rows[-1][1])
    while rows and len(rows[0][1]) != width and sum(map(looks_numeric, rows[0][1])) < 2:
        rows = rows[1:]
    numeric = (
        rows
        and any(map(looks_numeric, rows[0][1]))
        and sum(map(looks_numeric, rows[-1][1])) >= width - 1
    )
    return rows if numeric and width in (2, 3) else None


def read_terminals(path: Path) -> Terminals:
    data = read_bytes(path)
    if data.startswith(WORKBOOK_MARKS):
        return _read_workbook(path, data)
    text, guessed = decode(data)
    if "\0" in text:
        raise InputError(f"{path} is not a text table. Save a spreadsheet as CSV.")
    lines = re.sub(r'\A"?sep=.?"?[^\n]*', "", text).split("\n")  # less a hint for Excel

    def read(count: int) -> Terminals:
        try:
            readings = {mark: _split("\n".join(lines[:count]), mark) for mark in _DELIMITERS}
        except csv.Error as error:
            raise InputError(f"{path} is not a table: {error}.") from error
        return _read_table(path, readings, guessed)

    return _head_first(path, read, [bool(line.strip()) for line in lines])


def _read_workbook(path: Path, data: bytes) -> Terminals:
    """The first sheet that holds a table of terminals."""
    book, failures = [(name, rows) for name, rows in sheets(path, data) if rows], []
    for name, rows in book:

        def read(count: int, rows: list[list[object]] = rows) -> Terminals:
            texts = enumerate(([*map(as_text, row)] for row in rows[:count]), 1)
            return _read_table(path, {"\t": [row for row in texts if any(row[1])]}, False)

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


def _read_table(path: Path, readings: dict[str, list[Row]], guessed: bool) -> Terminals:
    """`readings` has the rows by each delimiter that the table may have."""
    headed = [(d, found) for d, rows in readings.items() if (found := _with_header(rows))]
    if headed:
        delimiter, (titles, columns, rows) = max(headed, key=lambda item: _fit(*item[1][1:]))
        return _read_columns(path, titles, columns, rows, delimiter, guessed)
    bare = [(d, kept) for d, all_rows in readings.items() if (kept := _bare(all_rows))]
    if not bare:
        raise _NoTableError(
            f"{path} is not a table of terminals. It needs a header with the columns x, y and "
            "z, lon and lat, WKT or vertex; or no header, and two or three coordinates on each "
            "line."
        )
    delimiter, rows = max(
        bare, key=lambda item: sum(all(map(looks_numeric, c)) for _, c in item[1])
    )
    titles = list("xyz"[: len(rows[-1][1])])
    return _read_columns(
        path, titles, {t: [k] for k, t in enumerate(titles)}, rows, delimiter, False
    )


def _fit(columns: dict[str, list[int]], rows: list[Row]) -> tuple[int, int]:
    k = columns.get("x", columns.get("vertex", [0]))[0]
    return sum(k < len(cells) and looks_numeric(cells[k]) for _, cells in rows), len(columns)


def _read_columns(
    path: Path,
    titles: list[str],
    columns: dict[str, list[int]],
    rows: list[Row],
    delimiter: str,
    guessed: bool,
) -> Terminals:
    for name, found in columns.items():
        if len(found) > 1:
            raise InputError(f"{path} has {len(found)} columns named {name}.")
    rows = [(number, cells) for number, cells in rows if _header(cells) != columns]  # pasted tables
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
    padded = [cells + [""] * len(titles) for _, cells in rows]
    text = {name: [cells[k] for cells in padded] for name, (k,) in columns.items()}
    # A spreadsheet's template may leave a whole column empty.
    text = {name: cells for name, cells in text.items() if any(cells) or name in ("x", "y", "wkt")}
    names = text.get("name", [""] * len(rows))
    places = [
        f"{path.name}, line {n}" + (f" ({name})" if name else "")
        for (n, _), name in zip(rows, names, strict=True)
    ]
    axes = [axis for axis in "xyz" if axis in text] if {"x", "y"} <= text.keys() else []
    numeric = [*axes, *(name for name in ("vertex", "mass", "capacity") if name in text)]
    if "capacity" in text:  # each row has one of the two
        text |= {
            name: [c or "nan" for c in text[name]] for name in ("mass", "capacity") if name in text
        }
    if axes and not any(text["x"]) and "vertex" in text:
        axes, numeric = [], numeric[len(axes) :]
    entries = [
        (c, f"{place}, column {name}")
        for name in numeric
        for c, place in zip(text[name], places, strict=True)
    ]
    values = dict(
        zip(
            numeric,
            np.reshape(read_numbers(entries, delimiter), (len(numeric), len(rows))),
            strict=True,
        )
    )

    notes = []
    used = {k for (k,) in columns.values()}
    if ignored := [title for k, title in enumerate(titles) if k not in used and title]:
        notes.append(f"terminals: ignored the columns {', '.join(ignored)}")
    if guessed and not "".join(names).isascii():
        notes.append(f"terminals: {GUESSED}")
    points, regions = (
        located([*map(_figure, text["wkt"], places)], places)
        if "wkt" in text
        else (np.column_stack([values[axis] for axis in axes]) if axes else None, {})
    )
    return Terminals(
        points=points,
        regions=regions,
        system=LONLAT if axes and _key(titles[columns["x"][0]]) in _ANGLES else None,
        vertices=values.get("vertex"),
        masses=values.get("mass"),
        pairs=text.get("pair"),
        names=names,
        places=places,
        notes=notes,
        capacities=values.get("capacity"),
    )


def _figure(text: str, place: str) -> Figure:
    try:
        return figure_of_wkt(text)
    except ValueError as error:
        raise InputError(f"{place}: the WKT cannot be read: {error}.") from error
