"""Bytes and text from a user's file."""

import re
from pathlib import Path

import chardet

from ..errors import InputError

# Among all code pages, the few letters of a table's names would often suggest the wrong one.
_ENCODINGS = "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"


def read_bytes(path: Path, most: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(most)
    except FileNotFoundError:
        raise InputError(f"no such file: {path}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from error
    if (not data or data.isspace()) and len(data) != most:
        raise InputError(f"{path} is empty.")
    return data


def decode(data: bytes) -> str:
    """Return the text, with plain line ends."""
    encoding = chardet.detect(data, include_encodings=_ENCODINGS)["encoding"]
    text = data.decode(encoding or "utf-8", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")


def read_text(path: Path) -> str:
    return decode(read_bytes(path))


def uncommented(path: Path) -> str:
    return re.sub(r"#.*", "", read_text(path))
