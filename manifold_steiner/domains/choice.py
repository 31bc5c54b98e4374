"""The class of domain that serves what the user gave."""

from typing import Any

from ..geometry.polygons import Polygons
from ..geometry.shapes import SHAPES
from ..readers.graph import GivenGraph
from .box import PlaneDomain, SpaceDomain
from .built_in import FurnishedPlane, VaryingPlane, VaryingShape
from .curved import CurvedDomain
from .fields import varies
from .graph import GraphDomain
from .protocol import Domain, Request
from .surface import SurfaceDomain
from .varying import VaryingDomain

# By a built-in domain's name, or by the type that a reader returns: the plain class, the one with
# existing lines, and the one for cells that are not flat and even.
_DOMAINS: dict[Any, tuple[type[Domain], ...]] = {
    "plane": (PlaneDomain, FurnishedPlane, VaryingPlane),
    "space": (SpaceDomain,) * 3,
    **dict.fromkeys(SHAPES, (CurvedDomain, VaryingShape, VaryingShape)),
    Polygons: (SurfaceDomain, SurfaceDomain, VaryingDomain),
    GivenGraph: (GraphDomain,) * 3,
}


def domain_class(request: Request) -> type[Domain]:
    read, charted = request.read, getattr(request.read, "chart", None) is not None
    plain, furnished, varying = _DOMAINS.get(read) or _DOMAINS[type(read)]
    if charted or varies(request.cost) or request.metric is not None:
        return varying
    return plain if request.existing is None else furnished
