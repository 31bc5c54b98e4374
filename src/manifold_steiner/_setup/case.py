"""The arguments of `solve`, read, checked and placed."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._domains.polygons import Polygons
from .._domains.shapes import SHAPES
from .._io.readers import graphs
from .._io.readers.domain import read_domain
from .._io.readers.table import read_terminals
from .._options import Options
from .._terminals import Terminals
from ..errors import InputError
from .cost import face_costs
from .in_box import place_in_box
from .on_graph import place_on_graph
from .on_surface import place_on_mesh, place_on_shape
from .plan import Plan, make_plan
from .site import Site


@dataclass(frozen=True, eq=False)
class Case:
    kind: str  # surface, plane, space or graph
    site: Site  # with one terminal for each of the plan's
    plan: Plan
    options: Options
    notes: list[str]
    coarse: Site | None = None  # where a built-in shape is first solved, if `site` is finer

    @property
    def cost_unit(self) -> float:
        """The user's measure of a cost of one."""
        units = self.site.units
        return units.length * units.cost * self.plan.mass**self.options.alpha

    @property
    def moving(self) -> bool:
        """Whether refinement changes the surface that the network lies on."""
        return getattr(self.site, "shape", None) is not None and self.coarse is None


def make_case(
    domain: Any,
    terminals: Any,
    columns: dict[str, Any],
    bounds: Sequence[float] | None,
    cost: Any,
    options: Options,
) -> Case:
    """`columns` holds the arguments `masses`, `pairs` and `names`."""
    weighted = graphs.is_networkx(domain) and isinstance(cost, str)
    given = read_domain(domain, cost if weighted else "weight")
    kind = (
        "graph"
        if isinstance(given, graphs.GivenGraph)
        else given
        if given in ("plane", "space")
        else "surface"
    )
    assert isinstance(kind, str)
    options, table = options.for_domain(kind), _make_terminals(terminals, given, columns)
    if cost is not None and not weighted and not isinstance(given, Polygons):
        raise InputError(
            "a cost field needs a mesh to be defined on; a built-in domain or a graph has none."
        )
    if bounds is not None and kind not in ("plane", "space"):
        raise InputError("bounds are for the domains `plane` and `space`.")
    if options.resolution is not None and (not isinstance(given, str) or options.scheme == "graph"):
        raise InputError("resolution is for the starting mesh of a built-in domain.")

    site: Site
    if isinstance(given, graphs.GivenGraph):
        site = place_on_graph(given, table)
    elif isinstance(given, Polygons):
        site = place_on_mesh(
            given, None if cost is None else face_costs(cost, given, domain), table
        )
    elif given in SHAPES:
        # A conic solve of `p2` takes seconds on even a thousand triangles.
        default = SHAPES[given].resolution * (5 if options.scheme == "p2" else 8) // 8
        site = place_on_shape(SHAPES[given], options.resolution or default, table)
    else:
        site = place_in_box(
            2 if given == "plane" else 3, bounds, options.scheme == "staggered", table
        )
    plan, coarse = make_plan(table, site.nodes, options.alpha), None

    def distinct(site: Site) -> Site:
        return replace(site, places=site.places[plan.rows], nodes=site.nodes[plan.rows])

    # Only one sequence of bisected meshes can carry the network along as it nears the exact shape.
    # In any other run the network lies on a mesh that is fine enough from the start.
    alone = (options.scheme, options.refine, len(plan.demands)) == ("potential", "bisect", 1)
    if isinstance(given, str) and given in SHAPES and not alone:
        shape, coarse = SHAPES[given], distinct(site)
        resolution = max(shape.resolution_for(max(options.gap, 2e-4) / 5), options.resolution or 0)
        site = place_on_shape(shape, resolution, table)
        site = replace(site, notes=coarse.notes)
    return Case(
        kind, distinct(site), plan, options, [*site.notes, *table.notes, *plan.notes], coarse
    )


def _make_terminals(terminals: Any, given: object, columns: dict[str, Any]) -> Terminals:
    columns = {name: values for name, values in columns.items() if values is not None}
    try:
        for name, values in columns.items():
            columns[name] = (
                np.array(values, float) if name == "masses" else [str(v) for v in values]
            )
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a sequence with one entry for each terminal.") from error
    if isinstance(terminals, str | os.PathLike):
        return replace(read_terminals(Path(terminals)), **columns)

    nodes = None
    if isinstance(given, graphs.GivenGraph):
        nodes = given.terminals if terminals is None else _nodes_of(given, terminals)
        if nodes is not None:
            columns.setdefault("names", [str(given.labels[k]) for k in nodes])
    if nodes is not None:
        array = np.array(nodes, float)
    elif terminals is None:
        raise InputError("no terminals were given: only a graph file carries its own.")
    else:
        array = _numeric(terminals)
    points, vertices = (None, array) if array.ndim == 1 else (array, None)
    names = columns.get("names", [""] * len(array))
    labelled = names if len(names) == len(array) else [""] * len(array)
    places = [f"terminal {k}" + (f" ({name})" if name else "") for k, name in enumerate(labelled)]
    return Terminals(points, vertices, columns.get("masses"), columns.get("pairs"), names, places)


def _nodes_of(graph: graphs.GivenGraph, terminals: Any) -> list[int] | None:
    """The indices of terminals that are given by label, or None if they are coordinates."""
    index = {label: k for k, label in enumerate(graph.labels)}
    try:
        return [index[terminal] for terminal in terminals]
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
    indices = array.ndim == 1 and (not len(array) or np.asarray(terminals).dtype.kind in "iu")
    if not indices and (array.ndim != 2 or array.shape[1] not in (2, 3)):
        raise InputError(f"{expected}, and these have shape {array.shape}.")
    return array
