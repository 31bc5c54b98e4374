"""The schema of a saved result, and the conversion of each older format into the current one.

The summary names the result's `geometry`, and `files` gives the role of each VTK file. This module
is among the verifier's since that imports nothing else; saving and loading use it too.
"""

import re
from typing import Any

FORMAT = 5  # of the files that are written
# The name of the file that is written for each role. Only certificates come in numbers.
FILES = {
    "network": "network.vtp",
    "alternatives": "alternatives.vtp",
    "field": "field.vtu",
    "surface": "surface.vtp",
    "certificate": "certificate.vtu",
    "branches": "branches.vtu",
    "subsets": "subsets.vtu",
    "clusters": "clusters.vtu",
    "chart": "chart.vtp",
    "flats": "flats.vtp",
    "volume": "volume.vtu",
    "route": "route.vtp",
    "blocks": "blocks.vtp",
    "pixels": "pixels.vtp",
    "paths": "paths.vtp",
    "existing": "existing.vtp",
    "zones": "zones.vtp",
    "connections": "connections.vtp",
}
PROOF_ROLES = "certificate", "branches", "subsets", "clusters"


class NewerFormatError(ValueError):
    """A result is of a later release."""


def file_name(role: str, number: int = 0) -> str:
    """Return the name of a role's file, or of a later one of the same role."""
    return FILES[role].replace(".", f"-{number}.") if number else FILES[role]


def role_of(name: str) -> str | None:
    """Return the role of a result's VTK file, or None if no result has a file of that name."""
    plain = re.sub(r"^certificate-\d+", "certificate", name)
    return next((role for role, file in FILES.items() if file == plain), None)


def in_current_format(summary: dict[str, Any]) -> dict[str, Any]:
    """Return a summary of any released format as one of the current format.

    Raises `ValueError`, `KeyError` or `TypeError` if it is none.
    """
    if summary["format"] not in range(1, FORMAT + 1):
        raise NewerFormatError(f"its format is {summary['format']}; upgrade manifold-steiner")
    if summary["format"] < 5:  # the formats 1 to 4 differ only in what they may hold
        summary = _from_format_4(summary)
    for name, role in dict(summary["files"]).items():
        if role is None or role != role_of(name):
            raise ValueError(f"it lists the file {name!r}, which no result has in that role")
    return summary


def _from_format_4(summary: dict[str, Any]) -> dict[str, Any]:
    files = {name: role_of(name) for name in summary["files"]}
    geometry, details = summary["domain"], summary["details"]
    if geometry == "surface":
        geometry = _surface_geometry(set(files.values()), details)
    ways = [entry["path"] for entry in details.get("inputs", [])]  # which were absolute
    return summary | {"format": 5, "geometry": geometry, "files": files, "ways": ways}


def _surface_geometry(roles: set[str | None], details: dict[str, Any]) -> str:
    """Return the geometry that the files of an older result on a surface imply."""
    if "blocks" in roles:
        return "map blocks" if "chart" in roles else "blocks"
    if "chart" not in roles:
        return str(details.get("shape", "surface"))
    if "map" not in details:
        return "chart"
    return "charted map" if details["map"].get("medium") else "map"
