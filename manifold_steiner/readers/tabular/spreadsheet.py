"""The sheets of a workbook, as rows of text."""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...problem.limits import MOST_CELLS
from ...support.archives import require_small_archive
from ...support.extras import from_extra

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MOST_UNPACKED = 50_000_000  # bytes
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')


class Sheet(NamedTuple):
    name: str
    is_visible: bool
    rows: list[list[object]]


def sheets(path: Path, data: bytes) -> Iterator[Sheet]:
    """Yield each sheet that has cells. A formula gives the value that was saved with it."""
    calamine = from_extra("python_calamine", "formats", f"reading {path}")
    try:
        if zipfile.is_zipfile(io.BytesIO(data)):
            _require_small(path, zipfile.ZipFile(io.BytesIO(data)))
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        for about in book.sheets_metadata:
            if about.typ == calamine.SheetTypeEnum.WorkSheet:
                rows = book.get_sheet_by_name(about.name).to_python(skip_empty_area=False)
                yield Sheet(about.name, about.visible == calamine.SheetVisibleEnum.Visible, rows)
    except (calamine.CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is no readable workbook ({error}). Save a spreadsheet as CSV or .xlsx."
        ) from error


def _require_small(path: Path, archive: zipfile.ZipFile) -> None:
    """Check a workbook's size. A sheet is held as a full rectangle, up to its farthest cell."""
    require_small_archive(archive, path, _MOST_UNPACKED)
    for name in archive.namelist():
        if "worksheets/" in name and (cells := _FILLED_CELL.findall(archive.read(name))):
            letters = max((letters for letters, _ in cells), key=lambda text: (len(text), text))
            columns = sum((code - 64) * 26**k for k, code in enumerate(reversed(letters)))
            rows = max(int(digits) for _, digits in cells)
            if rows * columns > MOST_CELLS:
                raise InputError(
                    f"{path} is too large: a sheet reaches to {letters.decode()}{rows}, and the "
                    f"limit is {MOST_CELLS:,} cells. Clear the cells that lie far from the table."
                )


def as_text(cell: object) -> str:
    """Return a cell as text.

    A whole number gets no decimals, and any other keeps all its digits.
    """
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    return str(cell).strip()
