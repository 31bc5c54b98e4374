"""Finding a table among the lines of a file: its delimiter, its header and its rows."""

import csv
import io
import re
import shlex
from typing import NamedTuple

from .numbers import looks_numeric

Row = tuple[int, list[str]]  # the line's number, and its cells
Columns = dict[str, list[int]]  # the places of each known one

DELIMITERS = ("\t", ";", ",", "|", " ")
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|//|%|```)")  # but not "#DIV/0!"
_WHOLE = re.compile(r"\d+(\.0+|(\.\d+)?[eE]\+\d+)?")  # also as numpy.savetxt writes one
_SYNONYMS = {"masses": "mass", "names": "name", "pairs": "pair", "vertices": "vertex"}
_SYNONYMS |= {"vertexid": "vertex", "vertexindex": "vertex", "easting": "x", "northing": "y"}
_SYNONYMS |= {"capacities": "capacity", "elevation": "z"}
_SYNONYMS |= {f"points{k}": axis for k, axis in enumerate("xyz")}
_SYNONYMS |= {axis + tail: axis for axis in "xyz" for tail in ("coord", "coordinate")}
_SYNONYMS |= {f"point{axis}": axis for axis in "xyz"}
# These count only in a table that has no other places.
_ANGLES = dict.fromkeys(("lon", "long", "lng", "longitude"), "x") | {"lat": "y", "latitude": "y"}
_ANGLES |= {"xdeg": "x", "ydeg": "y"}
_WKT = dict.fromkeys(("wkt", "wktgeom", "geometry", "geom", "thegeom"), "wkt")
_COLUMNS = ("x", "y", "z", "vertex", "name", "mass", "capacity", "pair", "wkt")


class Table(NamedTuple):
    titles: list[str]
    columns: Columns
    rows: list[Row]  # below the header, and without comments
    delimiter: str
    has_header: bool = True

    def gives_angles(self) -> bool:
        return _key(self.titles[self.columns["x"][0]]) in _ANGLES


def is_known_column(title: str) -> bool:
    """Return whether a column's title gives it a role."""
    return _key(title) in {*_COLUMNS, *_SYNONYMS, *_ANGLES, *_WKT}


def with_roles(cells: list[str], places: dict[str, int]) -> list[str]:
    """Return a header with roles as the titles at their `places`.

    Any other column that would take one of those roles loses its meaning.
    """
    taken = {_role(role) for role in places}
    taken |= (
        {"x", "y", "vertex", "wkt"} if taken & {"vertex", "wkt"} or {"x", "y"} <= taken else set()
    )
    titles = [f"other {cell}" if _role(cell) in taken else cell for cell in cells]
    for role, place in places.items():
        titles[place] = role
    return titles


def _role(title: str) -> str:
    key = _key(title)
    return (_SYNONYMS | _ANGLES | _WKT).get(key, key)


def find_table(readings: dict[str, list[Row]]) -> Table | None:
    """Return the best of the rows by each delimiter that it may have; with a header, if any has
    one.
    """
    headed = [table for mark, rows in readings.items() if (table := _with_header(rows, mark))]
    if headed:
        table = max(headed, key=_fit)
        # Tables that were pasted together repeat their header.
        return table._replace(rows=[row for row in table.rows if _header(row[1]) != table.columns])
    bare = [table for mark, rows in readings.items() if (table := _bare(rows, mark))]
    return max(bare, key=_numeric_rows, default=None) or _of_vertices(readings)


def _of_vertices(readings: dict[str, list[Row]]) -> Table | None:
    """Return a table of one column of whole numbers, which may have any title."""
    rows = _without_comments(next(iter(readings.values())), None)
    if rows and not looks_numeric(rows[0][1][0]):
        rows = rows[1:]
    is_whole = (len(_trimmed(cells)) == 1 and _WHOLE.fullmatch(cells[0]) for _, cells in rows)
    if not rows or not all(is_whole):
        return None
    return Table(["vertex"], {"vertex": [0]}, rows, ",", False)


def _fit(table: Table) -> tuple[int, int]:
    k = table.columns.get("x", table.columns.get("vertex", [0]))[0]
    placed = sum(k < len(cells) and looks_numeric(cells[k]) for _, cells in table.rows)
    return placed, len(table.columns)


def _numeric_rows(table: Table) -> int:
    return sum(all(map(looks_numeric, cells)) for _, cells in table.rows)


def _key(cell: str) -> str:
    """Return a column's name without case, punctuation or a unit in brackets."""
    return re.sub(r"[\W_]", "", re.sub(r"[(\[].*[)\]]", "", cell)).casefold()


def _header(cells: list[str]) -> Columns | None:
    """Return the known columns of a header row.

    A synonym counts only where the name itself is absent.
    """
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


def split(text: str, delimiter: str) -> list[Row]:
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


def _without_comments(rows: list[Row], columns: Columns | None) -> list[Row]:
    """Return the rows that are no comments.

    A name such as "#3" is none if its numbers are in place.
    """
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


def _with_header(rows: list[Row], delimiter: str) -> Table | None:
    """Return the last header-like row above the data, as a title may mention x and y too."""
    found = None
    for place, (_, line) in enumerate(rows):
        longer = place + 1 < len(rows) and len(line) > len(rows[place + 1][1])
        # "# x y z", as numpy.savetxt writes it
        cells = line[1:] if longer and line[0] in ("#", "//", "%") else line
        columns = _header(cells)
        if columns is not None and not (found and _COMMENT.match(line[0])):
            found = Table(cells, columns, _without_comments(rows[place + 1 :], columns), delimiter)
        elif found and sum(map(looks_numeric, cells)) >= min(len(found.columns), 2):
            break
    return found


def _bare(rows: list[Row], delimiter: str) -> Table | None:
    """Return a table of coordinates alone, without any title above them."""
    rows = [(number, _trimmed(cells)) for number, cells in _without_comments(rows, None)]
    if not rows or (width := len(rows[-1][1])) not in (2, 3):
        return None
    while len(rows[0][1]) != width and sum(map(looks_numeric, rows[0][1])) < 2:
        rows = rows[1:]
    first, last = (sum(map(looks_numeric, rows[k][1])) for k in (0, -1))
    if not first or last < width - 1:
        return None
    titles = list("xyz"[:width])
    return Table(titles, {title: [k] for k, title in enumerate(titles)}, rows, delimiter, False)


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]
