"""What a column could be, by its title and its cells."""

import re
from collections import Counter
from collections.abc import Iterable

from ...problem.measures import is_unstated, metres_in
from ...problem.terminals import Column
from ..tabular.numbers import looks_numeric, rough_value

# Titles that end in one of these name an identifier, and so do those of the next kind if no two
# rows have the same value.
_IDENTIFIERS = {"id", "ids", "fid", "gid", "oid", "uid", "uuid", "objectid", "osmid", "index"}
_IDENTIFIERS |= {"idx", "key", "code", "ref", "zip", "postcode", "plz", "phone", "housenumber"}
_COUNTERS = {"no", "nr", "num", "number", "n", "row", "cat", "site", "point", "station", "label"}
_COUNTERS |= {"node", "tag", "unnamed", "name", "order", "seq"}
# Titles of only these words give a place or a date, or are a format's own.
_CIRCUMSTANCE = re.compile(
    "x|y|z|lon|long|lng|longitude|lat|latitude|easting|northing|elevation|elev|ele|altitude|alt|"
    "coord|coordinate|point|utm|wgs|dd|deg|m|ft|year|date|time|timestamp|built|created|of|"
    "shape|length|leng|tessellate|extrude|visibility|draw|order|draworder|hdop|vdop|pdop|sat|"
    "stroke|fill|opacity|marker|epsg|srid"
)
_EXTENTS = {"area", "perimeter", "shape", "gis", "st", "ha", "km", "m", "sqkm", "sq", "acres"}
_PRICE = re.compile(r"cost|price|factor|weight|penalt|multipl|friction|resist|imped|kosten|preis")
_AMOUNT = re.compile(r"mass|demand|load|supply|flow|volume|power|pop|^[km]wh?$")
_LIMIT = re.compile(r"[ck]apa[cz]|cap$|limit|max$")
_MASK = re.compile(r"mask|allow|valid|passable|permit|forbid|block|no.?go|obstacle|^is_")
_PAIRING = {"pair", "commodity", "od", "trip", "link", "connection", "net"}
_ROLE_TITLES = {"type", "role", "kind", "sink", "source", "root", "hub", "direction"}
_SINKS = {"sink", "root", "hub", "outlet", "target", "destination", "demand", "consumer"}
_SOURCES = {"source", "origin", "supply", "producer", "supplier"}
_UNIT_AT_END = re.compile(r"[_ ]([kmg]?(wh?|va)|k?g|[km]?t)$", re.IGNORECASE)
_WITH_UNIT = re.compile(r"([-+\d.,]+) ?([^\W\d]\S{0,5})")
_NO_UNITS = re.compile(r"utm.*|epsg.*|wgs.*|east(ing)?|north(ing)?|up|[xyzen]|local", re.IGNORECASE)


def _words(title: str) -> list[str]:
    title = re.sub(r"[(\[].*[)\]]", "", title)
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", title).casefold())


def unit_in(title: str) -> str:
    """Return the unit in a title's brackets or at its end, as in `z_mm`; or the empty text."""
    if brackets := re.search(r"[(\[](.*)[)\]]", title):
        unit = brackets[1].strip()
        return "" if is_unstated(unit) or _NO_UNITS.fullmatch(unit) else unit
    head, _, tail = title.replace(" ", "_").rpartition("_")
    return tail if head and (metres_in(tail) or _UNIT_AT_END.search(title)) else ""


def is_angle(unit: str) -> bool:
    return re.fullmatch(r"°\s?[EN]?|dd|(decimal )?deg(rees?)?([ _]\w+)?", unit, re.I) is not None


def _is_identifier(column: Column) -> bool:
    words, filled = _words(column.title), [cell for cell in column.cells if cell]
    if words and words[-1] in _IDENTIFIERS:
        return True
    are_distinct = len({*filled}) == len(filled) and all(map(str.isdigit, filled))
    if not words:  # such as pandas' index, or "#"; but a title that is a year heads amounts
        return are_distinct and not column.title.strip().isdigit()
    return are_distinct and (words[-1] in _COUNTERS or words[-1].endswith("id"))


def is_quantity(column: Column) -> bool:
    """Return whether a column could hold an amount of something in each row."""
    words, filled = _words(column.title), [cell for cell in column.cells if cell]
    if _is_identifier(column) or (words and all(map(_CIRCUMSTANCE.fullmatch, words))):
        return False
    numbers = sum(map(looks_numeric, filled))
    units = Counter(found[2] for found in map(_WITH_UNIT.fullmatch, filled) if found)
    if any(map(_AMOUNT.search, words)):
        return numbers + units.total() > 0
    return 2 * (numbers + max(units.values(), default=0)) > len(filled)


def is_weight(column: Column) -> bool:
    """Return whether a column of a graph's edges could hold their weights."""
    is_span = not {"length", "leng", "time"}.isdisjoint(_words(column.title))
    return any(map(looks_numeric, column.cells)) if is_span else is_quantity(column)


def is_factor(column: Column) -> bool:
    """Return whether a column of zones could hold their factors, as their own areas could not."""
    words = _words(column.title)
    return is_quantity(column) and not (words and {*words} <= _EXTENTS)


def is_price(column: Column) -> bool:
    """Return whether a column of numbers has a title that speaks of cost."""
    return any(map(_PRICE.search, _words(column.title))) and is_quantity(column)


def likeliest_first(columns: Iterable[Column]) -> list[Column]:
    """Return some columns, with those first whose titles speak of a cost, an amount or a length."""

    def is_telling(word: str) -> bool:
        return bool(_PRICE.search(word) or _AMOUNT.search(word)) or word == "length"

    return sorted(columns, key=lambda column: not any(map(is_telling, _words(column.title))))


def is_limit(column: Column) -> bool:
    """Return whether a column could hold the capacities of some outlets among other rows."""
    speaks_of_limits = any(map(_LIMIT.match, _words(column.title)))
    return speaks_of_limits and not all(column.cells) and is_quantity(column)


def is_mask(title: str) -> bool:
    """Return whether an array's name says that it tells where a network may go."""
    return _MASK.search(title.casefold()) is not None


def is_pairing(column: Column) -> bool:
    """Return whether a column could say which source goes to which sink."""
    counts = Counter(column.cells)
    is_in_twos = len(counts) > 1 and {*counts.values()} == {2}
    return is_in_twos and not _PAIRING.isdisjoint(_words(column.title))


def sides_in(column: Column) -> tuple[list[int], list[int]] | None:
    """Return the rows that a column could mark as sources, and as sinks; or None.

    It does so by words such as "sink", by signs that balance, or by two values under a title such
    as "type". Of those two, the rarer is taken for the sinks.
    """
    cells, values = [cell.casefold() for cell in column.cells], [*map(rough_value, column.cells)]
    numbers = [value for value in values if value is not None]
    counts = Counter(cells)
    if _SINKS & counts.keys():
        is_sink = [cell in _SINKS for cell in cells]
    elif _SOURCES & counts.keys():
        is_sink = [cell not in _SOURCES for cell in cells]
    elif len(counts) == 2 and not _ROLE_TITLES.isdisjoint(_words(column.title)):
        rarer = min(counts, key=lambda cell: (counts[cell], cell != cells[-1]))
        is_sink = [cell == rarer for cell in cells]
    elif is_quantity(column) and abs(sum(numbers)) < 1e-6 * sum(map(abs, numbers)):
        is_sink = [value is not None and value < 0 for value in values]
    else:
        return None
    sinks = [row for row, flag in enumerate(is_sink) if flag]
    sources = [row for row, flag in enumerate(is_sink) if not flag]
    return (sources, sinks) if sources and sinks else None


def names_sides(column: Column) -> bool:
    """Return whether a column says in so many words, or by signs, which rows are sinks."""
    return is_quantity(column) or any(cell.casefold() in _SINKS | _SOURCES for cell in column.cells)
