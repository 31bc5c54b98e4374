"""The class of domain that serves what the user gave."""

from typing import Any

from ..geometry.polygons import Polygons
from ..geometry.shapes import SHAPES
from ..readers.graph import GivenGraph
from .box import PlaneDomain, SpaceDomain
from .built_in import VaryingPlane, VaryingShape
from .curved import CurvedDomain
from .fields import varies
from .graph import GraphDomain
from .protocol import Domain, Request
from .surface import SurfaceDomain
from .varying import VaryingDomain

# By a built-in domain's name, or by the type that a reader returns: the plain class, and the one
# for cells that are not flat and even.
_DOMAINS: dict[Any, tuple[type[Domain], type[Domain]]] = {
    "plane": (PlaneDomain, VaryingPlane),
    "space": (SpaceDomain, SpaceDomain),
    **dict.fromkeys(SHAPES, (CurvedDomain, VaryingShape)),
    Polygons: (SurfaceDomain, VaryingDomain),
    GivenGraph: (GraphDomain, GraphDomain),
}


def domain_class(request: Request) -> type[Domain]:
    read, charted = request.read, getattr(request.read, "chart", None) is not None
    plain, varying = _DOMAINS.get(read) or _DOMAINS[type(read)]
    return varying if charted or varies(request.cost) or request.metric is not None else plain
