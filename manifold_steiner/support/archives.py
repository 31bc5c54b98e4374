"""Files that are packed: by gzip, or in a zip archive."""

import gzip
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError, ManifoldSteinerError

ZIP_SUFFIXES = ".zip", ".kmz"
MOST_UNPACKED = 1_000_000_000  # bytes
_CHUNK = 1 << 24


def chunks_of(path: Path) -> Iterator[bytes]:
    """Yield a file's bytes in parts. A gzipped one is unpacked, up to the limit."""
    is_packed, size = path.suffix.lower() == ".gz", 0
    with _unpacking(path), gzip.open(path) if is_packed else path.open("rb") as file:
        while chunk := file.read(_CHUNK):
            size += len(chunk)
            if is_packed:
                _require_room(path, size, MOST_UNPACKED)
            yield chunk


def require_small_archive(archive: zipfile.ZipFile, path: Path, most: int = MOST_UNPACKED) -> None:
    """Check the sizes that an archive states. No member is ever unpacked beyond its own."""
    _require_room(path, sum(member.file_size for member in archive.infolist()), most)


def _require_room(path: Path, size: int, most: int) -> None:
    if size > most:
        raise InputError(
            f"{path} is too large: it unpacks to more than the limit of {most / 1e6:,.0f} MB."
        )


@contextmanager
def _unpacking(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
        if isinstance(error, ManifoldSteinerError | RecursionError):
            raise
        verb = "unpacked" if path.suffix.lower() in (".gz", *ZIP_SUFFIXES) else "read"
        raise InputError(f"{path} cannot be {verb}: {error}.") from error


@contextmanager
def _folder_for(path: Path) -> Iterator[Path]:
    """Yield a folder to unpack in. Errors then name the packed file, and not that folder."""
    with _unpacking(path), tempfile.TemporaryDirectory() as folder:
        try:
            yield Path(folder)
        except InputError as error:
            raise InputError(str(error).replace(f"{folder}/", f"{path}: ")) from error


@contextmanager
def gunzipped(path: Path) -> Iterator[Path]:
    """Yield the file without its last extension, unpacked, beside links to its companions."""
    with _folder_for(path) as folder:
        inner = folder / path.stem
        with inner.open("wb") as unpacked:
            unpacked.writelines(chunks_of(path))
        for other in path.absolute().parent.iterdir():
            if other.stem == inner.stem and other.name != inner.name:
                (folder / other.name).symlink_to(other)
        yield inner


@contextmanager
def unzipped(path: Path, suffixes: tuple[str, ...]) -> Iterator[list[Path]]:
    """Yield the files of an archive that have some suffixes, unpacked with all the others."""
    with _folder_for(path) as folder:
        with zipfile.ZipFile(path) as archive:
            require_small_archive(archive, path)
            archive.extractall(folder)
        found = sorted(file for file in folder.rglob("*") if file.suffix.lower() in suffixes)
        yield [file for file in found if not file.name.startswith("._")]  # less macOS's forks
