"""What a result records of its run: the input files, the options and the libraries' versions."""

import math
import os
from collections.abc import Mapping
from dataclasses import fields
from importlib import metadata
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..domains.request import DomainArguments, Request
from ..maps.raster import Raster
from ..output.folder import digest_of
from ..readers.arguments import TerminalArguments
from ..readers.formats import BUILT_IN
from ..support.parts import split_location
from .method import Method

# The files that a reader opens beside the one that it is given.
_COMPANIONS = ".dbf", ".shx", ".prj", ".cpg", ".tfw", ".hdr", ".bin"
_ALWAYS = "numpy", "scipy", "numba", "pyvista", "vtk"
_FOR_MAPS = "rasterio", "pyogrio", "pyproj", "shapely"


class Provenance(NamedTuple):
    details: dict[str, Any]  # the entries `inputs`, `options` and `versions` of a result's
    inputs: tuple[Path, ...]  # where the files of the first are


def provenance(
    given: DomainArguments, terminals: TerminalArguments, request: Request, method: Method
) -> Provenance:
    """Return what a result records of its run. The details name files, and no folder."""
    roles = {
        "domain": given.domain,
        "terminals": terminals.terminals,
        "sinks": terminals.sinks,
        "cost": given.cost,
        "zones": given.zones,
        "existing": given.existing,
    }
    is_named = {
        "domain": isinstance(given.domain, str) and given.domain in BUILT_IN,
        "cost": not isinstance(request.cost, Raster),
    }
    paths = {
        role: split_location(value)[0]
        for role, value in roles.items()
        if isinstance(value, str | os.PathLike) and not is_named.get(role)
    }
    inputs = [(role, file) for role, path in paths.items() for file in _files(path)]
    for role in ("zones", "existing"):
        listed = _paths_in(roles[role]) if role not in paths else []
        inputs += [(role, file) for path in listed for file in _files(path)]

    others = {role: value for role, value in roles.items() if role not in paths}
    others |= {"metric": given.metric, "bounds": given.bounds, "crs": given.crs}
    others |= {
        "masses": terminals.masses,
        "capacities": terminals.capacities,
        "snap": terminals.snap,
        "interior": given.interior,
    }
    stated = {name: _outline(value) for name, value in others.items() if value is not None}
    stated |= {name: _plain(value) for name, value in _lists(given).items() if value is not None}
    layers = {role: split_location(roles[role])[1] for role in paths}
    if named := {role: name for role, name in layers.items() if name is not None}:
        stated["layers"] = named
    options = method.options
    chosen = {field.name: _plain(getattr(options, field.name)) for field in fields(options)}

    is_map = request.system is not None or isinstance(request.source, Raster)
    versions = _versions([*_ALWAYS, *method.libraries, *(_FOR_MAPS if is_map else ())])
    records = [
        {"role": role, "path": file.name, "sha256": digest_of(file)} for role, file in inputs
    ]
    details = {"inputs": records, "options": chosen | stated, "versions": versions}
    return Provenance(details, tuple(file.absolute() for _, file in inputs))


def _lists(given: DomainArguments) -> dict[str, Any]:
    """Return the arguments that are short enough to be recorded in full."""
    slopes = None if given.slope_cost is None else np.array(given.slope_cost, float).tolist()
    return {"columns": given.columns, "slope_cost": slopes}


def _paths_in(value: Any, depth: int = 2) -> list[Path]:
    """Return the paths in a list of layers, or of pairs that begin with one."""
    if isinstance(value, str | os.PathLike):
        return [split_location(value)[0]]
    is_list = depth and isinstance(value, list | tuple)
    return [path for each in value for path in _paths_in(each, depth - 1)] if is_list else []


def _files(path: Path) -> list[Path]:
    """Return the file, and then its companions; or those in a folder. A pipe has none."""
    if path.is_dir():
        return sorted(file for file in path.iterdir() if file.is_file())
    beside = [path.with_suffix(suffix) for suffix in _COMPANIONS if suffix != path.suffix]
    if path.suffix.lower() == ".vtm":  # VTK keeps its blocks in a folder beside it
        beside += sorted(path.with_suffix("").rglob("*"))
    return [file for file in [path, *beside] if file.is_file()] if path.is_file() else []


def _outline(value: Any) -> Any:
    """Return a name or a number as it is, and of any other argument only its type."""
    return _plain(value) if isinstance(value, str | Real) else {"type": type(value).__name__}


def _plain(value: Any) -> Any:
    """Return an option as JSON can hold it."""
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real) and math.isfinite(value):
        return float(value)
    if isinstance(value, os.PathLike):
        return Path(value).name
    if isinstance(value, Mapping):
        return {str(name): _plain(each) for name, each in value.items()}
    return [*map(_plain, value)] if isinstance(value, list | tuple) else str(value)


def _versions(names: list[str]) -> dict[str, str]:
    """Return the version of each of the distributions that is installed."""
    return {name: found.version for name in names for found in metadata.distributions(name=name)}
