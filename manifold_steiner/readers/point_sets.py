"""Terminals from 3D Slicer's markups, from a point cloud, and from a raster of labels."""

import csv
import json
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.figures import Figure
from ..maps.raster import Raster
from ..maps.vectors import Layer
from ..problem.limits import MOST_PIXELS, MOST_TERMINALS, require_text
from ..problem.terminals import TooManyTerminalsError
from ..support.arrays import Array, group
from ..support.text import read_text

SLICER_SUFFIXES = ".mrk.json", ".fcsv"
_SLICER_COLUMNS = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label"  # unless a file lists its own


def _points(places: Any, properties: list[dict[str, Any]]) -> Layer:
    return Layer([Figure([place[None]]) for place in np.array(places, float)], properties)


def read_slicer(path: Path) -> Layer:
    """Return the points that have been placed, each with its label as its name."""
    require_text(path)
    text = read_text(path)
    try:
        if path.suffix.lower() == ".json":
            marks = [mark for each in json.loads(text)["markups"] for mark in each["controlPoints"]]
            marks = [mark for mark in marks if mark.get("positionStatus", "defined") == "defined"]
        else:
            lines = text.splitlines()
            listed = [line.partition("=")[2] for line in lines if line.startswith("# columns")]
            titles = [*listed, _SLICER_COLUMNS][0].strip().split(",")
            rows = csv.DictReader((line for line in lines if not line.startswith("#")), titles)
            marks = [row | {"position": [row[axis] for axis in "xyz"]} for row in rows]
        places = np.array([mark["position"] for mark in marks], float).reshape(len(marks), 3)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply.") from None
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path} is no sound file of 3D Slicer's markups: {error}.") from error
    return _points(places, [{"name": mark.get("label") or ""} for mark in marks])


def of_point_cloud(cloud: Any) -> Layer:
    """Return the points of a PyVista dataset, with its point arrays as their properties."""
    import pyvista as pv

    cloud = pv.wrap(cloud)
    if cloud.n_points > MOST_TERMINALS:
        raise TooManyTerminalsError(f"{cloud.n_points:,}")
    arrays = {name.lower(): np.asarray(values) for name, values in cloud.point_data.items()}
    columns = {name: values.tolist() for name, values in arrays.items() if values.ndim == 1}
    properties = [{name: columns[name][k] for name in columns} for k in range(cloud.n_points)]
    return _points(cloud.points, properties)


def of_labels(raster: Raster, what: str) -> Layer:
    """Return one feature for each positive label of a raster, in rising order, with it as its name.

    A label on one pixel is that pixel's centre, and one on several is the region that they cover.
    """
    if np.prod(raster.shape) > MOST_PIXELS:
        raise InputError(f"{what} has more than {MOST_PIXELS:,} pixels: give the sites as a table.")
    values = raster.read(np.zeros(2, int), np.array(raster.shape[::-1]))
    pixels = np.argwhere(values > 0)
    labels, owners = np.unique(values[tuple(pixels.T)], return_inverse=True)
    if (labels % 1).any() or len(labels) > MOST_TERMINALS:
        raise InputError(
            f"{what} is no raster of sites: those are marked by up to {MOST_TERMINALS:,} positive "
            "whole numbers, with zero or no data between them."
        )
    starts, members = group(owners, len(labels))
    figures = [_figure_of(pixels[members[a:b]], raster) for a, b in pairwise(starts)]
    return Layer(figures, [{"name": f"{label:.0f}"} for label in labels], raster.system)


def _figure_of(pixels: Array, raster: Raster) -> Figure:
    """Return the figure of some (row, column) in order: a point, or a box for each run in a row."""
    if len(pixels) == 1:
        return Figure([raster.to_map(pixels[:, ::-1].astype(float))])
    begins = np.flatnonzero((np.diff(pixels, axis=0, prepend=[[-1, 0]]) != [0, 1]).any(axis=1))
    lows, highs = pixels[begins, ::-1] - 0.5, pixels[np.roll(begins, -1) - 1, ::-1] + 0.5
    is_high = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)], bool)
    rings = np.where(is_high, highs[:, None], lows[:, None])
    return Figure(polygons=[[raster.to_map(ring)] for ring in rings])
