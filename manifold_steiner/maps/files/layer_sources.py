"""Reading a layer from a file or an object, and choosing among the layers of a file."""

import json
import os
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError
from ...geometry.figures import Figure
from ...problem.limits import MOST_FEATURES, MOST_TERMINALS, require_features, require_text
from ...support.archives import ZIP_SUFFIXES, chunks_of, unzipped
from ...support.parts import named_part, only_part, split_location
from ...support.text import read_bytes, read_text
from ..systems import IMPLIED
from ..vectors import Layer, as_chain, has_geometry, is_of_geopandas, of_geojson, of_geopandas
from . import ogr

SUFFIXES = ".geojson", ".json", ".gpkg", ".shp", ".fgb", ".kml", ".gml", ".gpx"
_SAMPLE = 100  # features, which tell what a layer holds


class Purpose(NamedTuple):
    """What a layer is read for."""

    kinds: tuple[str, ...]  # of figure that serve, the likeliest first
    most: int  # features


SITES = Purpose(("point", "polygon", "line"), MOST_TERMINALS)
ZONES = Purpose(("polygon",), MOST_FEATURES)
LINES = Purpose(("line",), MOST_FEATURES)


class _Candidate(NamedTuple):
    """A layer of a file, not yet read."""

    size: Callable[[], int]
    sample: Callable[[], Layer]
    whole: Callable[[], Layer]


def is_layer(given: Any) -> bool:
    """Return whether it is a file, or one object that holds geometries."""
    return isinstance(given, str | os.PathLike | dict) or has_geometry(given)


def is_layer_file(path: Path) -> bool:
    """Return whether a file has geometries: by its extension, or by what its archive holds."""
    if path.suffix.lower() in ZIP_SUFFIXES and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return any(member.lower().endswith(SUFFIXES) for member in archive.namelist())
    return path.suffix.lower() in SUFFIXES


def read_layer(given: Any, what: str, purpose: Purpose) -> Layer:
    """Return the layer in a file or an object. `what` names an object in messages.

    Unless the path names one of a file's several layers, only one of them may suit the purpose.
    """
    what = str(given) if isinstance(given, str | os.PathLike) else what
    try:
        if is_of_geopandas(given):
            return of_geopandas(given)
        if not isinstance(given, str | os.PathLike):
            own = getattr(given, "crs", None)
            layer = of_geojson(getattr(given, "__geo_interface__", given), own and own.to_wkt())
            return replace(layer, may_have_system=hasattr(given, "crs"))
        return _of_file(*split_location(given), purpose)
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"{what} holds no sound geometry: it is nested too deeply.") from None
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{what} holds no sound geometry: {reason}.") from error


def _of_file(path: Path, name: str | None, purpose: Purpose) -> Layer:
    if not path.is_dir():
        read_bytes(path, 1)
    if path.suffix.lower() not in ZIP_SUFFIXES:
        return _chosen(_candidates(path), path, name, purpose)
    with unzipped(path, SUFFIXES) as files:
        if not files:
            raise InputError(f"{path} holds no file of geometries: {' '.join(SUFFIXES)}.")
        candidates: dict[str, _Candidate] = {}
        for file in files:
            for own, candidate in _candidates(file).items():
                while own in candidates:  # another file has a layer of that name
                    own = f"{file.parent.name}/{file.name}/{own}"
                candidates[own] = candidate
        return _chosen(candidates, path, name, purpose)


def _candidates(path: Path) -> dict[str, _Candidate]:
    """Return the layers of a file, by their names."""
    if path.suffix.lower() == ".obj":
        read = cache(partial(_of_obj, path))
    elif path.suffix.lower() in (".json", ".geojson") or _begins_as_json(path):
        read = cache(partial(_of_json, path))
    else:
        return {
            name: _Candidate(
                partial(ogr.count_features, path, name),
                partial(ogr.read_features, path, name, _SAMPLE),
                partial(ogr.read_features, path, name),
            )
            for name in ogr.layer_names(path)
        }
    return {path.stem: _Candidate(partial(_count_in_json, path), read, read)}


def _chosen(
    candidates: dict[str, _Candidate], path: Path, name: str | None, purpose: Purpose
) -> Layer:
    """Return the layer that is named, or the only one that suits the purpose."""
    notes = []
    if name is None and len(candidates) > 1:
        kinds = {own: _kinds_in(candidate) for own, candidate in candidates.items()}
        kind = next((kind for kind in purpose.kinds if any(kind in k for k in kinds.values())), "")
        if not kind:
            raise InputError(f"{path} has no layer of {purpose.kinds[0]}s: {', '.join(kinds)}.")
        name = only_part({own: own for own in kinds if kind in kinds[own]}, path, "layer")
        notes.append(f"read the layer {name!r}, the only one of {path.name} with {kind}s")
    candidate = named_part(candidates, name or next(iter(candidates)), path, "layer")
    require_features(candidate.size(), purpose.most, str(path))
    return replace(candidate.whole(), notes=notes, may_have_system=True)


def _kinds_in(candidate: _Candidate) -> set[str]:
    figures = []
    with suppress(KeyError):  # an archive may hold JSON that is no GeoJSON
        figures = candidate.sample().figures
    kinds = {"point" if len(line) == 1 else "line" for each in figures for line in each.lines}
    return kinds | {"polygon" for each in figures if each.polygons}


def _begins_as_json(path: Path) -> bool:
    return path.is_file() and read_bytes(path, 256).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")


def _count_in_json(path: Path) -> int:
    require_text(path)
    return sum(chunk.count(b'"Feature"') for chunk in chunks_of(path))


def _of_json(path: Path) -> Layer:
    require_text(path)
    return of_geojson(json.loads(read_text(path)), IMPLIED)


def _of_obj(path: Path) -> Layer:
    points, chains = [], []
    for kind, *words in filter(None, map(str.split, read_text(path).splitlines())):
        if kind == "v":
            points.append([float(word) for word in words[:3]])
        elif kind == "l":
            numbers = [int(word.partition("/")[0]) for word in words]
            chains.append([k - 1 if k > 0 else len(points) + k for k in numbers])
    figures = [Figure([as_chain([points[k] for k in chain], 2)]) for chain in chains]
    return Layer(figures, [{}] * len(figures))
