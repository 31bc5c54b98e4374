"""Files that are packed: by gzip, or in a zip archive."""

import gzip
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError, ManifoldSteinerError

ZIP_SUFFIXES = ".zip", ".kmz"


@contextmanager
def _folder_for(path: Path) -> Iterator[Path]:
    """Yield a folder to unpack in. Errors then name the packed file, and not that folder."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            yield Path(folder)
        except InputError as error:
            raise type(error)(str(error).replace(f"{folder}/", f"{path}: ")) from error
        except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
            if isinstance(error, ManifoldSteinerError):
                raise
            raise InputError(f"{path} cannot be unpacked: {error}.") from error


@contextmanager
def gunzipped(path: Path) -> Iterator[Path]:
    """Yield the file without its last extension, unpacked, beside links to its companions."""
    with _folder_for(path) as folder:
        inner = folder / path.stem
        with gzip.open(path) as packed, inner.open("wb") as unpacked:
            shutil.copyfileobj(packed, unpacked)
        for other in path.absolute().parent.iterdir():
            if other.stem == inner.stem and other.name != inner.name:
                (folder / other.name).symlink_to(other)
        yield inner


@contextmanager
def unzipped(path: Path, suffixes: tuple[str, ...]) -> Iterator[list[Path]]:
    """Yield the files of an archive that have some suffixes, unpacked with all the others."""
    with _folder_for(path) as folder:
        with zipfile.ZipFile(path) as archive:
            archive.extractall(folder)
        found = sorted(file for file in folder.rglob("*") if file.suffix.lower() in suffixes)
        yield [file for file in found if not file.name.startswith("._")]  # less macOS's forks
