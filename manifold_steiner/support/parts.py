"""One of the layers, sheets or bands of a file, which a path may name as QGIS does."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

from ..errors import InputError

Part = TypeVar("Part")
_MARK = "|layername="


def split_location(given: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """Return the file that a path names, and the part of it, if it names one."""
    file, mark, name = os.fspath(given).partition(_MARK)
    return (Path(given), None) if not mark or Path(given).exists() else (Path(file), name)


def named_part(parts: Mapping[str, Part], name: str, path: Path, noun: str) -> Part:
    """Return the part with a name, or raise `InputError`. `noun` says what the parts are."""
    if name not in parts:
        raise InputError(f"{path} has no {noun} {name!r}: choose {', '.join(parts)}.")
    return parts[name]


def only_part(fitting: Mapping[str, Part], path: Path, noun: str) -> Part:
    """Return the one part that fits. Raises `InputError`, and lists them, if several do."""
    if len(fitting) > 1:
        names = list(fitting)
        listed = ", ".join(names[:20]) + ", …" * (len(names) > 20)
        raise InputError(
            f"{path} has {len(names)} {noun}s that could be meant: {listed}. Name one, as in "
            f'"{path.name}{_MARK}{names[0]}", or merge them.'
        )
    return next(iter(fitting.values()))
