"""From the user's arguments to a request in one coordinate system, and the domain for it."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry import systems
from ..geometry.polygons import Polygons
from ..geometry.shapes import SHAPES
from ..problem.terminals import Terminals
from ..readers.formats import read_domain
from ..readers.graph import GivenGraph
from ..readers.raster import Raster
from .box import PlaneDomain, SpaceDomain
from .built_in import FurnishedPlane, VaryingPlane, VaryingShape
from .curved import CurvedDomain
from .earth import EarthDomain
from .features import Reference, read_features
from .fields import varies
from .graph import GraphDomain
from .lined_space import LinedSpace
from .maps import MapDomain
from .protocol import Domain, Request
from .surface import SurfaceDomain
from .varying import VaryingDomain
from .varying_map import VaryingMap

# By a built-in domain's name, or by the type that a reader returns: the plain class, the one with
# features drawn on it, and the one for cells that are not flat and even.
_DOMAINS: dict[Any, tuple[type[Domain], ...]] = {
    "plane": (PlaneDomain, FurnishedPlane, VaryingPlane),
    "space": (SpaceDomain, LinedSpace, SpaceDomain),
    "earth": (EarthDomain, MapDomain, EarthDomain),
    **dict.fromkeys(SHAPES, (CurvedDomain, VaryingShape, VaryingShape)),
    Polygons: (SurfaceDomain, SurfaceDomain, VaryingDomain),
    Raster: (MapDomain, MapDomain, VaryingMap),
    GivenGraph: (GraphDomain,) * 3,
}


def domain_class(request: Request) -> type[Domain]:
    read = request.cost if isinstance(request.cost, Raster) else request.read
    plain, furnished, varying = _DOMAINS.get(read) or _DOMAINS[type(read)]
    charted = getattr(read, "chart", None) is not None
    if charted or varies(request.cost) or request.metric is not None:
        return varying
    return furnished if request.features.chains else plain


def referenced(request: Request, table: Terminals, crs: Any) -> tuple[Request, Terminals]:
    """With a cost raster and the features read, and all of it in the domain's coordinate system."""
    read, cost, given = request.read, request.cost, None if crs is None else str(crs)
    given = given if given is None or given == systems.LONLAT else systems.parsed(given).to_wkt()
    mappable = isinstance(read, Raster) or read in ("plane", "earth")
    if mappable and isinstance(cost, str | os.PathLike):
        if not isinstance(cost := read_domain(cost), Raster):
            raise InputError(f"the cost {request.cost} is no raster.")
    elif isinstance(cost, os.PathLike):
        raise InputError("a cost raster is for a raster of heights, or for the domain `plane`.")
    read, cost = _said(read, given), _said(cost, given)
    stated = [each.system for each in (read, cost) if isinstance(each, Raster) and each.system]
    own = stated[0] if stated else None
    if isinstance(read, Raster):
        read = replace(read, system=own)
    elif read == "earth" and not isinstance(cost, Raster):
        own = systems.LONLAT
    elif not isinstance(cost, Raster):
        own = _flat_system(table, given, read)
    reference = Reference(own, given)
    table = reference.terminals(table)
    lines = None if isinstance(read, GivenGraph) else request.existing
    features = read_features(request.zones, lines, table, reference)
    return replace(request, read=read, cost=cost, features=features, system=own), table


def _said(value: Any, given: str | None) -> Any:
    """A raster takes the given system, unless it has one that is tied to the earth."""
    if isinstance(value, Raster) and (value.system is None or systems.is_local(value.system)):
        unit = 1.0 if value.system is None else systems.local_unit(value.system)
        return replace(value, system=given, ground_unit=value.ground_unit * unit)
    return value


def _flat_system(table: Terminals, given: str | None, read: Any) -> str | None:
    """That of the plane or a mesh, whose coordinates have to be true lengths."""
    stated = None if table.system == systems.IMPLIED or read != "plane" else table.system
    system = given or stated
    if system is None or systems.is_local(system):
        return None
    if not systems.is_geographic(system):
        table = Reference(system, given).terminals(table)
        places = table.points if table.points is not None else getattr(read, "points", None)
        if places is None:
            return system
        low = np.nanmin(places[:, :2], axis=0)
        high = np.nanmax(places[:, :2], axis=0)
        if systems.frame_of(system, 1.0, low, high).is_plain:
            return system
    raise InputError(
        "the coordinates are degrees, feet or distorted metres, which only a raster or the domain "
        "`earth` can take."
    )
