"""The class of domain that serves what the user gave."""

from typing import Any

from ..geometry.polygons import Polygons
from ..geometry.shapes import SHAPES
from ..readers.graph import GivenGraph
from .box import PlaneDomain, SpaceDomain
from .curved import CurvedDomain
from .graph import GraphDomain
from .protocol import Domain
from .surface import SurfaceDomain

# By a built-in domain's name, or by the type that a reader returns.
_DOMAINS: dict[Any, type[Domain]] = {
    "plane": PlaneDomain,
    "space": SpaceDomain,
    **dict.fromkeys(SHAPES, CurvedDomain),
    Polygons: SurfaceDomain,
    GivenGraph: GraphDomain,
}


def domain_class(read: object) -> type[Domain]:
    return _DOMAINS.get(read) or _DOMAINS[type(read)]
