"""From a scheme's name to its class."""

from .by_subsets import GraphSubsetScheme, MeshSubsetScheme
from .flux import P2Scheme, Rt0Scheme
from .graph import AugmentedGraphScheme, GraphScheme
from .potential import PotentialScheme
from .protocol import Scheme
from .staggered import StaggeredScheme

_SCHEMES: dict[str | None, type[Scheme]] = {
    "potential": PotentialScheme,
    "subsets": PotentialScheme,  # for the field
    "rt0": Rt0Scheme,
    "p2": P2Scheme,
    "staggered": StaggeredScheme,
    "graph": AugmentedGraphScheme,
}


def scheme_class(name: str | None, kind: str) -> type[Scheme]:
    """Return the scheme for the paper's relaxation of one coupling."""
    return GraphScheme if kind == "graph" else _SCHEMES[name]


def subset_scheme_class(kind: str) -> type[Scheme]:
    """Return the scheme for the certificate by subsets."""
    return GraphSubsetScheme if kind == "graph" else MeshSubsetScheme
