"""Numbers as people and spreadsheets write them. The decimal mark is settled once for a table."""

import re

from ...errors import InputError

_SPACES = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’_](?=\d{3}(?!\d))")
# Full-width characters, and the minus signs of typography.
_TYPESET = {0xFEE0 + code: code for code in range(33, 127)} | {0x2212: ord("-"), 0x2013: ord("-")}
_NUMBER = re.compile(r"[+-]?((\d[\d.,]*|[.,]\d+)([eEdD][+-]?\d+)?|nan|inf|infinity)", re.IGNORECASE)


def _plain(cell: str) -> str:
    """Return a number's text without typography, or spaces between thousands."""
    return _SPACES.sub("", cell.translate(_TYPESET).strip().lstrip("'"))


def looks_numeric(cell: str) -> bool:
    return _NUMBER.fullmatch(_plain(cell)) is not None


def rough_value(cell: str) -> float | None:
    """Return a cell's value by whichever decimal mark gives it one, or None."""
    values = (_reading(cell, mark) for mark in ".," if looks_numeric(cell))
    return next((value for value in values if value is not None), None)


def _reading(cell: str, mark: str) -> float | None:
    """Return the value with `mark` as the decimal mark, and the other sign between thousands."""
    other, cell = {".": ",", ",": "."}[mark], _plain(cell)
    grouped = rf"[+-]?[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d*)?"
    if other in cell and not re.fullmatch(grouped, cell):
        return None
    try:
        return float(cell.replace(other, "").replace(mark, ".").lower().replace("d", "e"))
    except ValueError:
        return None


def read_numbers(cells: list[tuple[str, str]], delimiter: str) -> list[float]:
    """Return the values of cells, each given with its place for messages."""
    for cell, place in cells:
        if not looks_numeric(cell):
            problem = f"{cell!r} is not a number" if cell else "the value is missing"
            raise InputError(f"{place}: {problem}.")
    dots, commas = ([_reading(cell, mark) for cell, _ in cells] for mark in ".,")
    if None in dots and None in commas:
        first, second = cells[dots.index(None)], cells[commas.index(None)]
        if first == second:
            raise InputError(f"{first[1]}: {first[0]!r} is not a number.")
        raise InputError(
            f"{first[1]} has {first[0]!r} and {second[1]} has {second[0]!r}: "
            "use one decimal mark throughout."
        )
    values = commas if None in dots else dots
    if None not in dots and None not in commas and dots != commas:
        # Every mark could part thousands. Semicolons suggest a decimal comma, and others a point.
        usual, other = ",." if delimiter == ";" else ".,"
        for cell, place in cells:
            if other in cell:
                raise InputError(
                    f"{place}: in {cell!r} the {'point' if other == '.' else 'comma'} may mark "
                    "decimals or thousands. Write the numbers with no thousands separator, and "
                    "with other than three decimals."
                )
        values = commas if usual == "," else dots
    return [value for value in values if value is not None]
