"""The input files that a result records."""

import hashlib
import os
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from ..saved import CheckError, Saved, require


class UncheckedError(Exception):
    """A check cannot be made. The message says why."""


def library(name: str) -> Any:
    """Return a module of the extra `geo`."""
    try:
        return import_module(name)
    except ImportError:
        raise UncheckedError(f"{name} is not installed; it is in the extra `geo`") from None


def are_unchanged(saved: Saved) -> str:
    details = saved.summary["details"]
    require("inputs" in details, "the result is from a version that did not record its inputs")
    return f"the input files are unchanged ({len(_inputs(saved))})"


def _inputs(saved: Saved) -> list[tuple[str, Path]]:
    """Return the role and the path of each input, or raise `CheckError` if one is not as it was."""
    if saved.inputs is None:
        entries = saved.summary["details"]["inputs"]
        ways = saved.summary["ways"]
        saved.inputs = [
            (entry["role"], _found(saved.folder.path, way, entry["sha256"]))
            for entry, way in zip(entries, ways, strict=True)
        ]
    return saved.inputs


def _found(start: Path, way: str, digest: str) -> Path:
    """Return the file with a digest at the end of a way, whose folders may be masked."""
    *steps, name = Path(way).parts
    folders = [start]
    for step in steps:
        folders = [each for folder in folders for each in _folders_called(step, folder)]
    files = [folder / name for folder in folders if (folder / name).is_file()]
    require(files, f"the input {name} is missing: it has to stay in its place beside the result")
    for path in files:
        with path.open("rb") as file:
            if hashlib.file_digest(file, "sha256").hexdigest() == digest:
                return path.parent.resolve() / name
    raise CheckError(f"the input {name} has changed")


def _folders_called(step: str, parent: Path) -> list[Path]:
    """Return those that a step may mean. A mask is "#" and the first byte of a name's SHA-256."""
    found = [parent / step]
    if step.startswith("#"):
        with suppress(OSError):
            found += [
                each
                for each in parent.iterdir()
                if hashlib.sha256(os.fsencode(each.name)).hexdigest()[:2] == step[1:]
            ]
    return [each for each in found if os.access(each, os.X_OK) and each.is_dir()]


def argument(saved: Saved, role: str) -> Any:
    """Return the path that an argument of `solve` named, its name or number, or None.

    Raises `UncheckedError` if it was any other Python object.
    """
    details = saved.summary["details"]
    if isinstance(value := details["options"].get(role), dict):
        raise UncheckedError(f"`{role}` was not given as a file")
    paths = [path for own, path in _inputs(saved) if own == role]
    return paths[0] if paths else value
