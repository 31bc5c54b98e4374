"""Finding a table among the lines of a file: its delimiter, its header and its rows."""

import csv
import io
import re
from itertools import takewhile
from typing import NamedTuple

from ...errors import InputError
from ..roles import Roles
from .headers import Header, read_header
from .numbers import looks_numeric

Row = tuple[int, list[str]]  # the line's number, and its cells

_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|//|%)")  # but not "#DIV/0!"
_WHOLE = re.compile(r"\d+(\.0+|(\.\d+)?[eE]\+\d+)?")  # also as numpy.savetxt writes one
_QUOTED = re.compile(r'"[^"]*"')
_REMARK = re.compile(r"\s#\s.*")
_DECIMAL_COMMA = re.compile(r"[+-]?\d[\d.]*,\d+([eE][+-]?\d+)?")
_UNIT_APART = re.compile(r"(?<=\w) +(?=\(\D[^) ]*\)|\[\D[^\] ]*\])")


class Table(NamedTuple):
    header: Header
    rows: list[Row]  # below the header, and without comments
    delimiter: str


def delimiter_of(text: str) -> str:
    """Return what parts the cells: the mark that the most lines have in a row, from the last up.

    Titles come first, so they do not count; nor does a mark that the header lacks.
    """
    lines = [line for line in _QUOTED.sub("_", text).split("\n") if line.strip()]
    lines = [_REMARK.sub("", line) for line in lines if not _COMMENT.match(line)] or lines

    def run_of(mark: str) -> int:
        run = list(takewhile(lambda line: _is_parted_by(mark, line), reversed(lines)))
        return len(run) * (mark != "," or not all(map(_has_decimal_commas, run)))

    mark = max("\t;|,", key=run_of)
    if not run_of(mark):
        return " " if any(len(line.split()) > 1 for line in lines[-1:]) else ","
    tabs = {line.count("\t") for line in lines if "\t" in line}
    is_lined_up = len(tabs) > 1 and any("\t\t" in line.strip() for line in lines)
    return " " if mark == "\t" and is_lined_up else mark


def _is_parted_by(mark: str, line: str) -> bool:
    """Return whether a line has a mark. A tab after a comma or a semicolon is only padding."""
    return mark in re.sub(r"(?<=[,;])\t+", "", line.strip())


def _has_decimal_commas(line: str) -> bool:
    """Return whether a line has several words, with commas only inside numbers."""
    words = line.split()
    return len(words) > 1 and all(_DECIMAL_COMMA.fullmatch(word) for word in words if "," in word)


def split(text: str, delimiter: str) -> list[Row]:
    """Return the rows that have a cell. A space as the delimiter stands for any run of blanks."""
    if delimiter == " ":
        lines = _UNIT_APART.sub("", text.replace("\t", " ")).split("\n")
        text = "\n".join(map(str.strip, lines))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    return [(number, cells) for number, cells in rows if any(cells)]


def find_table(rows: list[Row], delimiter: str, roles: Roles) -> Table | None:
    """Return the table in some rows: under a header, or of bare coordinates, or of one column."""
    return _with_header(rows, delimiter, roles) or _bare(rows, delimiter) or _of_one_column(rows)


def _with_header(rows: list[Row], delimiter: str, roles: Roles) -> Table | None:
    """Return the table under the last header-like row, as a title may mention x and y too."""
    header, start = None, 0
    for place, (_, line) in enumerate(rows):
        longer = place + 1 < len(rows) and len(line) > len(rows[place + 1][1])
        # "# x y z", as numpy.savetxt writes it
        cells = line[1:] if longer and line[0] in ("#", "//", "%") else line
        found = read_header(cells, roles)
        if found is not None and not (header and _COMMENT.match(line[0])):
            header, start = found, place + 1
        elif header and sum(map(looks_numeric, cells)) >= min(len(header.columns), 2):
            break
    if header is None:
        return None
    # Tables that were pasted together repeat their header.
    own = [row for row in _without_comments(rows[start:], header) if row[1] != header.titles]
    return Table(header, own, delimiter)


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
    columns = {axis: [k] for k, axis in enumerate("xyz"[:width])}
    return Table(Header([""] * width, columns), rows, delimiter)


def _of_one_column(rows: list[Row]) -> Table | None:
    """Return a table of one column of whole numbers, which may have any title."""
    rows, title = _without_comments(rows, None), ""
    if rows and not looks_numeric(rows[0][1][0]):
        title, rows = " ".join(_trimmed(rows[0][1])), rows[1:]
    is_whole = (len(_trimmed(cells)) == 1 and _WHOLE.fullmatch(cells[0]) for _, cells in rows)
    if not rows or not all(is_whole):
        return None
    return Table(Header([title], {"number": [0]}), rows, ",")


def _without_comments(rows: list[Row], header: Header | None) -> list[Row]:
    """Return the rows that are no comments, and without any remark at their ends."""
    columns = {} if header is None else header.columns
    last = max((k for places in columns.values() for k in places), default=0)
    kept = []
    for number, cells in rows:
        if _is_comment(number, cells, columns):
            continue
        for k in range(last, len(cells)):
            value, *remark = re.split(r"(?:^|\s)#", cells[k], maxsplit=1)
            if remark and (looks_numeric(value) or (k > last and not value)):
                cells = [*cells[:k], value.strip()]
                break
        kept.append((number, cells))
    return kept


def _is_comment(number: int, cells: list[str], columns: dict[str, list[int]]) -> bool:
    """Return whether a row is a comment. In a first column of text, "#3" is a name."""
    if not _COMMENT.match(cells[0]):
        return False
    numeric = [k for role in ("x", "y", "z", "vertex", "node") for k in columns.get(role, [])]
    has_place = any(looks_numeric(cells[k]) for k in numeric if k < len(cells))
    if 0 in numeric or not has_place or not re.match(r"#\S", cells[0]):
        return True
    if not cells[0][1].isdigit():
        raise InputError(
            f"line {number} of the table begins with {cells[0]!r}, which may be a name or may make "
            "it a comment. Put a space after the # for a comment, or change the name."
        )
    return False


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]
