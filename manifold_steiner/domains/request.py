"""The arguments of `solve` that describe the domain, as they are given and once they are read."""

import os
from dataclasses import dataclass, replace
from functools import reduce
from numbers import Real
from typing import Any

from ..errors import InputError
from ..geometry.editing.slope_cost import SlopeCost
from ..geometry.figures import Features
from ..geometry.polygons import Polygons
from ..maps.data_arrays import from_data_array, has_axes, is_data_array
from ..maps.raster import Raster
from ..maps.reference import (
    PROJECTED,
    is_distorted,
    is_in_degrees,
    reference_for,
    require_no_raster_in_degrees,
    stated_system,
    system_of_job,
    with_system,
)
from ..maps.systems import IMPLIED, is_local
from ..maps.vectors import Layer
from ..problem.terminals import Terminals
from ..readers.account import places, prices
from ..readers.account.amounts import with_amounts
from ..readers.anatomy import in_axes_of
from ..readers.arguments import TerminalArguments, make_sinks, make_terminals
from ..readers.features import read_features
from ..readers.formats import has_attributes, read_domain
from ..readers.graph_sources.given import GivenGraph, GivenPoints
from ..readers.graph_sources.streets import Connections, street_graph
from ..readers.roles import Roles
from ..readers.sinks import with_sinks


@dataclass(frozen=True, eq=False)
class DomainArguments:
    """Each is as `solve` takes it."""

    domain: Any
    cost: Any = None
    metric: Any = None
    existing: Any = None
    zones: Any = None
    bounds: Any = None
    crs: Any = None
    columns: Any = None
    slope_cost: Any = None
    interior: bool | None = None


@dataclass(frozen=True, eq=False)
class Request:
    """The same once the files are read, with all coordinates in one system."""

    source: str | Polygons | Raster | GivenGraph  # the first is a built-in domain's name
    terminals: Terminals
    cost: Any  # as given, but for a raster, which has been read
    metric: Any
    features: Features
    graph_lines: Any  # the existing lines of a graph, which may name nodes in place of points
    bounds: Any
    system: str | None
    notes: list[str]
    slope_cost: SlopeCost | None = None
    connections: Connections | None = None  # on streets
    interior: bool | None = None  # whether the network runs through a volume, if the user says

    @property
    def name(self) -> str:
        """That of the domain, which must be built in."""
        assert isinstance(self.source, str)
        return self.source


def read_request(given: DomainArguments, terminals: TerminalArguments, is_flat: bool) -> Request:
    """Return what the arguments ask for. Raises `InputError` unless they have just one reading.

    `is_flat` says whether every mass has the same price.
    """
    roles, stated = Roles.of(given.columns), stated_system(given.crs)
    source, cost, cost_roles = _source_and_cost(given, roles)
    source, cost = with_system(source, stated), with_system(cost, stated)
    prices.require_plain_cost(cost, source)
    if isinstance(source, GivenPoints):
        if terminals.terminals is not None:
            raise InputError("the file has points and no edges, so those are the terminals.")
        terminals = replace(terminals, terminals=source.points)
        source = "plane" if source.points.shape[1] == 2 else "space"
    graph = source if isinstance(source, GivenGraph) else None
    tables = [make_terminals(terminals, graph, roles)]
    if terminals.sinks is None:
        tables[0].require_two()
    else:
        tables.append(make_sinks(terminals.sinks, graph, roles))
    tables = with_amounts(tables, roles, is_flat)
    tables = _located(tables, source, cost, stated)

    lead = next((table for table in tables if table.system is not None), tables[0])
    notes: list[str] = []
    if source == "plane" and not isinstance(cost, Raster):
        source, notes = _plane_on_earth(lead, stated)
    require_no_raster_in_degrees(source, cost, lead, stated)
    system = system_of_job(source, cost, lead, stated)
    if isinstance(source, Raster):
        source = replace(source, system=system)
    reference = reference_for(system, stated, source, cost, lead)
    have_systems = [(table.system or stated) is not None for table in tables]
    tables = [reference.terminals(table) for table in tables]
    places.require_one_system(tables, have_systems)
    table = replace(reduce(with_sinks, tables), snap=_checked_snap(terminals.snap))

    lines, graph_lines = (given.existing, None) if graph is None else (None, given.existing)
    features, connections = read_features(given.zones, lines, table, reference, roles), None
    if isinstance(source, Layer):
        source, table, connections = street_graph(source, cost_roles, table, features.lines, system)
        features = replace(features, lines=[], regions={})
    roles.require_found()
    cost_roles.require_found()
    return Request(
        source=source,
        terminals=table,
        cost=cost,
        metric=given.metric,
        features=features,
        graph_lines=graph_lines,
        bounds=given.bounds,
        system=system,
        notes=notes,
        slope_cost=None if given.slope_cost is None else SlopeCost.of(given.slope_cost),
        connections=connections,
        interior=_checked_interior(given.interior, source),
    )


def _source_and_cost(given: DomainArguments, roles: Roles) -> tuple[Any, Any, Roles]:
    """Return the domain, its cost, and the roles that price its edges or streets.

    Where the cost names their property, it has gone into those roles.
    """
    named = Roles({"cost": given.cost}) if isinstance(given.cost, str) else None
    if named is not None and has_attributes(given.domain):
        return read_domain(given.domain, named), None, named
    source = read_domain(given.domain, roles)
    if not isinstance(source, Layer):
        return source, with_raster_read(given.cost, source), roles
    return (source, given.cost, roles) if named is None else (source, None, named)


def _located(
    tables: list[Terminals], source: Any, cost: Any, stated: str | None
) -> list[Terminals]:
    """Return the tables in the domain's numbering and axes, and in one unit."""
    for table in tables:
        places.require_plain_columns(table, source, cost)
        places.require_whole_regions(table, on_streets=isinstance(source, Layer))
        if source == "space" and table.system == IMPLIED:
            raise InputError(
                "the terminals are GeoJSON, which is in longitude and latitude. Use the domain "
                "`earth` or, if they are lengths, give them as a table."
            )
    known = [stated, *(getattr(each, "system", None) for each in (source, cost, *tables))]
    system = next((each for each in known if each is not None and not is_local(each)), None)
    tables = places.in_one_unit([places.numbered(table, source) for table in tables], system)
    return [in_axes_of(source, table) for table in tables]


def _checked_interior(interior: Any, source: Any) -> bool | None:
    if interior not in (None, True, False):
        raise InputError(f"interior must be True or False, not {interior!r}.")
    if interior:
        require_interior(source)
    return None if interior is None else bool(interior)


def require_interior(source: Any) -> None:
    """Raise `InputError` unless a domain, once it is read, has an inside."""
    is_solid = source.bounds_volume if isinstance(source, Polygons) else source == "space"
    if not is_solid:
        raise InputError("interior is for a mesh of solid cells, and this domain has none.")


def _checked_snap(snap: Any) -> float | None:
    if snap is not None and not (isinstance(snap, Real) and float(snap) >= 0):
        raise InputError(f"snap must be a distance that is not negative, not {snap!r}.")
    return None if snap is None else float(snap)


def with_raster_read(cost: Any, source: Any) -> Any:
    """Return the raster that `cost` is or names, where it can be one; otherwise `cost` itself."""
    takes_raster = isinstance(source, Raster) or source in ("plane", "earth")
    if takes_raster and isinstance(cost, str | os.PathLike):
        if not isinstance(raster := read_domain(cost), Raster):
            raise InputError(f"the cost {cost} is no raster.")
        return raster
    if isinstance(cost, os.PathLike):
        raise InputError("a cost raster is for a raster of heights, or for the domain `plane`.")
    is_placed = takes_raster and not (isinstance(source, Raster) and source.name is None)
    return from_data_array(cost) if is_placed and is_data_array(cost) and has_axes(cost) else cost


def _plane_on_earth(table: Terminals, stated: str | None) -> tuple[str, list[str]]:
    """Return the domain that `plane` stands for in the terminals' system, and a note if another."""
    if is_in_degrees(table, stated or table.system):
        return "earth", [
            "plane: the terminals are longitudes and latitudes, so the domain is `earth`"
        ]
    if is_distorted(table, stated):
        return PROJECTED, ["plane: its x and y are no true metres, so lengths are on the ellipsoid"]
    return "plane", []
