"""The folder of a result: which of its files are ours, and replacing those as one step.

A file is ours if a summary of ours has its digest. No other is ever replaced or removed.

A save writes its files as drafts, moves the earlier summary to them, swaps the files, and moves the
new summary in last. So a save that is killed leaves a whole result or no summary, and the two
summaries among its drafts tell the next save which files it left.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..proof.verify.schema import role_of
from ..support.atomic import flush, replacing, require_writable, writing_to

SUMMARY, PICTURE = "summary.json", "picture.png"
_COPIES = "network.csv", "network.obj", "network.geojson", "network.gpkg"
_DRAFTS, _LOCK = ".manifold-steiner-drafts", ".manifold-steiner-lock"
_EARLIER = "earlier.json"  # the summary that is being replaced, among the drafts


def _is_of_a_result(name: str) -> bool:
    """Return whether a result may have a file of this name."""
    return name in (SUMMARY, PICTURE, *_COPIES) or role_of(name) is not None


def require_free(folder: Path, picture: bool, inputs: Iterable[Path] = ()) -> None:
    """Raise `InputError` unless any result could be saved in a folder, and lose nothing."""
    require_writable(folder)
    if folder.is_dir():
        with Folder.held(folder) as held:
            names = [path.name for path in folder.iterdir() if _is_of_a_result(path.name)]
            held.require_free([name for name in names if picture or name != PICTURE], inputs)


class Folder:
    """A folder that this process alone is saving into."""

    def __init__(self, path: Path) -> None:
        self.path, self.drafts = path, path / _DRAFTS

    @classmethod
    @contextmanager
    def held(cls, path: Path) -> Iterator["Folder"]:
        """Yield the folder, with no drafts in it yet, once any other save into it has ended."""
        from filelock import FileLock

        with writing_to(path):
            path.mkdir(parents=True, exist_ok=True)
            with FileLock(path / _LOCK):
                folder = cls(path)
                try:
                    folder._clear_drafts()
                    folder.drafts.mkdir()
                    yield folder
                finally:
                    folder._clear_drafts()
                    with suppress(OSError):  # whoever waits for the lock then makes a new one
                        (path / _LOCK).unlink()

    def require_free(self, names: Iterable[str], inputs: Iterable[Path]) -> list[Path]:
        """Return the earlier result's files, less its summary.

        Raises `InputError` if one of those is among the `inputs`, or another file has one of the
        `names`.
        """
        digests = _digests_in(self.path / SUMMARY)
        ours = self._unchanged(digests or {})
        for name in sorted(names, key=lambda name: name != SUMMARY):
            is_ours = digests is not None if name == SUMMARY else self.path / name in ours
            if not is_ours and os.path.lexists(self.path / name):
                raise InputError(
                    f"{self.path / name} would be replaced, and it is not an unchanged file of a "
                    "result that this version saved. Move it, or save in another folder."
                )
        for given in filter(Path.exists, inputs):
            if any(map(given.samefile, ours)):
                raise InputError(
                    f"{given} is an input, and would be replaced with the earlier result in "
                    f"{self.path}. Copy it elsewhere, or save in another folder."
                )
        return ours

    def commit(self, summary: dict[str, Any], inputs: Iterable[Path]) -> None:
        """Put the drafts and their summary in place of the earlier result."""
        drafts = sorted(self.drafts.iterdir())
        earlier = self.require_free([SUMMARY, *(draft.name for draft in drafts)], inputs)
        for draft in drafts:
            flush(draft)
        _write_summary(self.drafts / SUMMARY, summary, {d.name: digest_of(d) for d in drafts})
        with suppress(FileNotFoundError):
            (self.path / SUMMARY).replace(self.drafts / _EARLIER)
        for file in earlier:  # moving is quicker than removing
            file.replace(self.drafts / f"earlier-{file.name}")
        for draft in [*drafts, self.drafts / SUMMARY]:
            draft.replace(self.path / draft.name)
        with suppress(OSError):  # not every system can flush a folder
            os.fsync(handle := os.open(self.path, os.O_RDONLY))
            os.close(handle)

    def add(self, name: str) -> None:
        """Move one more draft into the result that has just been committed."""
        summary = json.loads((self.path / SUMMARY).read_bytes())
        digests = summary.pop("digests") | {name: digest_of(self.drafts / name)}
        self.require_free([name], ())
        _write_summary(self.drafts / SUMMARY, summary, digests)
        for draft in (SUMMARY, name):
            (self.drafts / draft).replace(self.path / draft)

    def _unchanged(self, digests: dict[str, str]) -> list[Path]:
        files = [self.path / name for name in digests if _is_of_a_result(name)]
        plain = [file for file in files if file.is_file() and not file.is_symlink()]
        return [file for file in plain if digest_of(file) == digests[file.name]]

    def _clear_drafts(self) -> None:
        """Remove the drafts, and the files of a commit that stopped half way."""
        if not os.path.lexists(self.path / SUMMARY):
            for summary in (_EARLIER, SUMMARY):
                for file in self._unchanged(_digests_in(self.drafts / summary) or {}):
                    file.unlink()
        shutil.rmtree(self.drafts, ignore_errors=True)


def digest_of(path: Path) -> str:
    """Return a file's SHA-256."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _digest_of_entries(summary: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(summary).encode()).hexdigest()


def _write_summary(path: Path, summary: dict[str, Any], digests: dict[str, str]) -> None:
    """Write a summary with the digests of its files, and that of its own other entries."""
    whole = summary | {"digests": digests | {SUMMARY: _digest_of_entries(summary)}}
    with replacing(path) as draft:
        draft.write_text(json.dumps(whole, indent=1, allow_nan=False) + "\n")


def _digests_in(path: Path) -> dict[str, str] | None:
    """Return the digests of a summary's files, or None unless it is as we wrote it."""
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        summary = json.loads(path.read_bytes())
        digests = summary.pop("digests")
        if digests.pop(SUMMARY) == _digest_of_entries(summary):
            return dict(digests)
    return None
