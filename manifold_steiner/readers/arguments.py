"""The terminals, from a file or from the arguments of `solve`."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..maps.data_arrays import from_data_array, has_axes, is_data_array
from ..maps.files.layer_sources import SITES, is_layer, is_layer_file, read_layer
from ..maps.vectors import Layer
from ..problem.limits import MOST_TERMINALS
from ..problem.terminals import Terminals, TooManyTerminalsError
from ..support.parts import split_location
from ..support.text import read_bytes
from . import point_sets
from .anatomy import axes_stated
from .formats import read_raster
from .graph_sources.given import GivenGraph
from .layer_terminals import terminals_of
from .mesh_files.vtk import is_dataset
from .roles import Roles
from .tabular.spreadsheet import WORKBOOK_MARKS
from .tabular.table import is_data_frame, read_data_frame, read_terminals

_COLUMNS = "masses", "capacities", "pairs", "names"
_NUMERIC = {"masses": "mass", "capacities": "capacity"}


@dataclass(frozen=True, eq=False)
class TerminalArguments:
    """The argument `terminals` of `solve`, and those that take the place of its columns."""

    terminals: Any
    masses: Any = None
    capacities: Any = None
    pairs: Any = None
    names: Any = None
    sinks: Any = None
    snap: Any = None


def make_terminals(given: TerminalArguments, graph: GivenGraph | None, roles: Roles) -> Terminals:
    """Return the terminals, without the sinks, as a table.

    On a graph, they may be its nodes or its own terminals.
    """
    columns = {name: values for name in _COLUMNS if (values := getattr(given, name)) is not None}
    try:
        for name, values in columns.items():
            columns[name] = np.array(values, float) if name in _NUMERIC else [*map(str, values)]
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a sequence with one entry for each terminal.") from error
    if "masses" in columns and "mass" in roles.constants and given.sinks is None:
        raise InputError("both masses and columns say what the masses are. Give only one.")
    if (table := _table_of(given.terminals, graph, roles, "terminals")) is not None:
        # What is given here takes the place of a column, and of its unit.
        roles_given = [role for name, role in _NUMERIC.items() if name in columns]
        units = {role: unit for role, unit in table.units.items() if role not in roles_given}
        return replace(table, units=units, **columns)
    return _of_array(given.terminals, graph, columns, "terminal")


def make_sinks(sinks: Any, graph: GivenGraph | None, roles: Roles) -> Terminals:
    """Return the argument `sinks` as a table."""
    return _table_of(sinks, graph, roles, "sinks") or _of_array(sinks, graph, {}, "sink")


def _table_of(given: Any, graph: GivenGraph | None, roles: Roles, what: str) -> Terminals | None:
    """Return the terminals of a file, or of an object that has more than their places; or None."""
    if isinstance(given, str | os.PathLike):
        path, part = split_location(given)
        if (layer := _layer_in_file(given)) is None:
            table = read_terminals(path, roles, part)
        else:
            table = terminals_of(layer, path.name, roles)
        return replace(table, axes=axes_stated(path) if path.is_file() else None)
    if is_data_frame(given):
        return read_data_frame(given, roles)
    layer = _layer_of(given, f"the {what}") if graph is None or is_dataset(given) else None
    return None if layer is None else terminals_of(layer, what, roles)


def _layer_in_file(given: str | os.PathLike[str]) -> Layer | None:
    """Return the sites in a file; None if it should be a table."""
    path, part = split_location(given)
    if path.name.lower().endswith(point_sets.SLICER_SUFFIXES):
        return point_sets.read_slicer(path)
    if is_layer_file(path):
        return read_layer(given, "", SITES)
    if (raster := read_raster(path, part)) is not None:
        return point_sets.of_labels(raster, str(path))
    is_table = part is None or (path.is_file() and read_bytes(path, 4) in WORKBOOK_MARKS)
    return None if is_table else read_layer(given, "", SITES)


def _of_array(
    terminals: Any, graph: GivenGraph | None, columns: dict[str, Any], what: str
) -> Terminals:
    """Return terminals that are coordinates, vertices or a graph's nodes, with some `columns`."""
    nodes = None
    if graph is not None:
        nodes = graph.terminals if terminals is None else _nodes_of(graph, terminals)
        if nodes is not None:
            columns.setdefault("names", [str(graph.labels[k]) for k in nodes])
    if nodes is not None:
        array = np.array(nodes, float)
    elif terminals is None:
        raise InputError("no terminals were given: only a graph file carries its own.")
    else:
        array = _numeric(terminals)
    if len(array) > MOST_TERMINALS:
        raise TooManyTerminalsError(f"{len(array):,}")
    points, vertices = (None, array) if array.ndim == 1 else (array, None)
    names = columns.get("names", [""] * len(array))
    labelled = names if len(names) == len(array) else [""] * len(array)
    descriptions = [
        f"{what} {k}" + (f" ({name})" if name else "") for k, name in enumerate(labelled)
    ]
    masses, capacities, pairs = map(columns.get, ("masses", "capacities", "pairs"))
    return Terminals(points, vertices, masses, pairs, names, descriptions, capacities=capacities)


def _layer_of(terminals: Any, what: str) -> Layer | None:
    """Return the layer in one object that holds geometries, or in a list that has some; or None."""
    if is_dataset(terminals):
        return point_sets.of_point_cloud(terminals)
    if is_data_array(terminals) and np.ndim(terminals) > 1 and has_axes(terminals):
        return point_sets.of_labels(from_data_array(terminals), what)
    if is_layer(terminals):
        return read_layer(terminals, what, SITES)
    if not isinstance(terminals, list | tuple) or not any(map(_is_geometry, terminals)):
        return None
    shapes = [getattr(each, "__geo_interface__", each) for each in terminals]
    features = [s if isinstance(s, dict) else {"type": "Point", "coordinates": s} for s in shapes]
    return read_layer({"type": "FeatureCollection", "features": features}, what, SITES)


def _is_geometry(value: Any) -> bool:
    return isinstance(value, dict) or hasattr(value, "__geo_interface__")


def _nodes_of(graph: GivenGraph, terminals: Any) -> list[int] | None:
    """Return the indices of terminals that are given by label, or None if they are coordinates."""
    try:
        return graph.indices_of(terminals)
    except (KeyError, TypeError) as error:
        if graph.points is not None and np.ndim(terminals) == 2:
            return None
        raise InputError(
            f"the terminals must be nodes of the graph, and {error} is not one."
        ) from error


def _numeric(terminals: Any) -> np.ndarray:
    expected = (
        "terminals must be a file, an array of shape (n, 2) or (n, 3), or whole vertex indices"
    )
    try:
        array = np.array(terminals, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{expected}.") from error
    indices = array.ndim == 1 and np.asarray(terminals).dtype.kind != "b" and not (array % 1).any()
    if not indices and (array.ndim != 2 or array.shape[1] not in (2, 3)):
        raise InputError(f"{expected}, and these have shape {array.shape}.")
    return array
