"""Writing files so that a reader never meets half of one."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError


@contextmanager
def drafts_in(folder: Path) -> Iterator[Path]:
    """A temporary folder inside `folder`, from which a rename is atomic."""
    try:
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as drafts:
            yield Path(drafts)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror or error}.") from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write, which takes the place of `path` once it is whole."""
    with drafts_in(path.parent) as drafts:
        yield drafts / path.name
        commit(drafts / path.name, path)


def commit(draft: Path, path: Path) -> None:
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    draft.replace(path)


def require_writable(folder: Path) -> None:
    """Check that a folder can be written, or made, and leave nothing behind."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"cannot write to {folder}: {existing} is not a folder.")
    with drafts_in(existing):
        pass
