"""Writing a file so that a reader never meets half of it."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Turn a failure of the file system into an `InputError` that names the folder."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror or error}.") from error


@contextmanager
def _drafts_in(folder: Path) -> Iterator[Path]:
    """Yield a temporary folder inside `folder`, from which a rename is atomic."""
    with writing_to(folder), tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as drafts:
        yield Path(drafts)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write, which takes the place of `path` once it is whole."""
    with _drafts_in(path.parent) as drafts:
        yield drafts / path.name
        flush(drafts / path.name)
        (drafts / path.name).replace(path)


def flush(path: Path) -> None:
    """Wait until a file is on the disk."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def require_writable(folder: Path) -> None:
    """Check that a folder can be written, or made, and leave nothing behind."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"cannot write to {folder}: {existing} is not a folder.")
    with _drafts_in(existing):
        pass
