"""From a scheme's name to its class."""

from .flux import P2Scheme, Rt0Scheme
from .graph import AugmentedGraphScheme, GraphScheme
from .potential import PotentialScheme
from .protocol import Scheme
from .staggered import StaggeredScheme

_SCHEMES: dict[str | None, type[Scheme]] = {
    "potential": PotentialScheme,
    "rt0": Rt0Scheme,
    "p2": P2Scheme,
    "staggered": StaggeredScheme,
    "graph": AugmentedGraphScheme,
}


def scheme_class(name: str | None, kind: str) -> type[Scheme]:
    return GraphScheme if kind == "graph" else _SCHEMES[name]
