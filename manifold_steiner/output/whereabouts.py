"""Where a result's inputs are, told so that it names none of the user's folders.

The *way* to an input leads from the result's folder, so it holds when both move together. Each
folder on it is known only by one byte of its name's digest, as in `../#3f/heights.tif`. That lets
the audit find it among its neighbours, and tells nobody its name.
"""

import hashlib
import os
import re
from pathlib import Path

_MASKED = re.compile(r"\.\.|#[0-9a-f]{2}")


def way_to(file: Path, folder: Path) -> str:
    """Return the way from a result's folder to an input, which has an absolute path."""
    try:  # a link on the way may belong to the job, or lead to it
        ways = [
            Path(os.path.relpath(start, folder.resolve())).parts
            for start in (file.parent, file.parent.resolve())
        ]
    except ValueError:  # they are on different drives
        return file.name
    shortest = min(ways, key=lambda steps: steps.count(".."))
    return "/".join([*map(_masked, shortest), file.name])


def end_of(way: str, folder: Path) -> Path:
    """Return the absolute path, with its masks, to which a way leads from a result's folder."""
    return Path(os.path.normpath(folder.resolve() / way))


def _masked(name: str) -> str:
    if _MASKED.fullmatch(name):
        return name
    return "#" + hashlib.sha256(os.fsencode(name)).hexdigest()[:2]
