"""The part of a mesh that a network can reach from its terminals, scaled to unit size."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...problem.limits import MANY_TERMINALS
from ...problem.units import Units
from ...support.arrays import Array, components
from ..locate import ROUNDING, Locator
from ..mesh import Mesh
from ..placed import PlacedMesh
from ..refinement.marking import close_in, thin_out
from .constrained import ConstrainedMesh
from .insertion import insert_terminals
from .pinches import with_pinches_closed
from .zero_cost_edges import with_zero_cost_edges


@dataclass(frozen=True, eq=False)
class Landing:
    """A mesh in the units that suit some terminals, and the nearest place on it to each."""

    whole: Units  # of all the mesh
    units: Units  # of the terminals' surroundings, which all the rest is in
    mesh: Mesh  # its `origin` numbers its own cells
    locator: Locator
    cells: Array  # (terminals,)
    weights: Array  # (terminals, corners) barycentric in those
    moves: Array  # (terminals,) how far each is from there

    @classmethod
    def of(cls, given: Mesh, points: Array) -> "Landing":
        if np.isinf(given.cost).all():
            raise InputError("the cost is infinite on every face.")
        paid = given.cost[np.isfinite(given.cost) & (given.cost > 0)]
        whole = Units.around(given.points, float(np.median(paid)) if len(paid) else 1.0)
        units = whole.focused(points)
        numbers = np.arange(len(given.cells))
        mesh = Mesh(units.inward(given.points), given.cells, numbers, given.cost / units.cost)
        locator = Locator(mesh)
        return cls(whole, units, mesh, locator, *locator.nearest(units.inward(points)))

    @property
    def feet(self) -> Array:
        """(terminals, 3) those nearest places."""
        return self.mesh.position(self.cells, self.weights)


@dataclass(frozen=True, eq=False)
class Reachable:
    units: Units
    surface: Mesh  # its `origin` is the input's faces
    feet: Array  # (terminals, 3) on it
    # The next four are on its cells.
    factors: Array  # what zones and free sets multiply the user's cost by
    edge_cells: Array  # flags the triangles that only stand for a zero-cost edge
    link_cells: Array  # flags those of them that pass over the surface, between free parts
    border_cells: Array  # flags those that border on ground that was not read
    notes: list[str]

    @cached_property
    def placed(self) -> PlacedMesh[Mesh]:
        """The surface with the terminals as vertices. Its `origin` is the cells of `surface`."""
        return PlacedMesh(*_with_terminals(self.surface, self.feet, self.link_cells))

    def recut(self, cells: Array, parents: Array) -> "Reachable":
        """Return it with other cells on some of its vertices, each with all that its parent has."""
        tables = "factors", "edge_cells", "link_cells", "border_cells"
        inherited = {name: getattr(self, name)[parents] for name in tables}
        surface = self.surface.recut(self.surface.points, cells, parents).subset()
        return replace(self, surface=surface, **inherited)


def reachable(given: ConstrainedMesh, landing: Landing, names: list[str]) -> Reachable:
    """Return the open cells that are joined to the terminals, which `names` describes.

    Raises `InputError` if a terminal is in a no-go area, or if no network joins them.
    """
    surface, points, count = landing.mesh, landing.feet, len(given.mesh.cells)
    at_terminals = surface.cells[landing.cells][landing.weights > 1 - ROUNDING]
    surface = with_pinches_closed(surface, np.append(given.free, at_terminals))

    # A link between the parts of a free set passes over the surface, and over any terminal there.
    is_link = np.pad(_are_links(surface, given.free), (count, 0))
    surface = with_zero_cost_edges(surface, given.free)
    parents = surface.origin
    surface = replace(surface, origin=np.arange(len(surface.cells)))
    surface, notes = _open_component(surface, landing, ~is_link, names)

    edge_cells, parents = surface.origin >= count, parents[surface.origin]
    border_cells = ~edge_cells & (False if given.outside is None else given.outside[parents])
    flags = edge_cells, is_link[surface.origin], border_cells
    surface = replace(surface, origin=given.mesh.origin[parents])
    factors = np.where(edge_cells, 0.0, 1.0 if given.factors is None else given.factors[parents])
    return Reachable(landing.units, surface, points, factors, *flags, notes)


def _are_links(mesh: Mesh, free: Array) -> Array:
    """Flag the free pairs of vertices that are no edge of the mesh."""
    key = [len(mesh.points), 1]
    return ~np.isin(free @ key, mesh.edges @ key) if len(free) else np.zeros(0, bool)


def _with_terminals(surface: Mesh, points: Array, is_link: Array) -> tuple[Mesh, Array]:
    """Return a refinement with a vertex at each point, and those vertices. None is on a link."""
    whole = replace(surface, origin=np.arange(len(surface.cells)))
    if not is_link.any():
        return insert_terminals(_ready_for(whole, points), points)
    mesh, nodes = insert_terminals(_ready_for(whole.part(~is_link), points), points)
    origin = np.append(mesh.origin, whole.origin[is_link])
    return Mesh(
        mesh.points, np.vstack([mesh.cells, whole.cells[is_link]]), origin, whole.cost[origin]
    ), nodes


def _ready_for(mesh: Mesh, points: Array) -> Mesh:
    """Return the mesh without cells that are far too large for some terminals."""
    mesh = close_in(mesh, points)
    return thin_out(mesh, points) if len(points) > MANY_TERMINALS else mesh


def _open_component(
    mesh: Mesh, landing: Landing, is_ground: Array, names: list[str]
) -> tuple[Mesh, list[str]]:
    """Return the component of open cells that holds the terminals, and a note on any others.

    The mesh's `origin` numbers its own cells, and `is_ground` flags those that can hold a terminal.
    """
    is_open, cells = np.isfinite(mesh.cost), landing.cells
    if not is_open.all():
        mesh = mesh.subset(is_open)
        (ground,) = np.nonzero(is_ground[mesh.origin])
        found, _, distances = Locator(mesh.part(ground)).nearest(landing.feet)
        cells = ground[found]
        if (distances > ROUNDING).any():
            raise InputError(f"{names[distances.argmax()]}: the terminal is in a no-go area.")

    part = components(mesh.edges, len(mesh.points))[mesh.cells[:, 0]]
    own = part == part[cells[0]]
    if not own[cells].all():
        cause = "" if is_open.all() else ", or no-go faces cut them off, if only at their corners"
        raise InputError(
            f"{names[0]} and {names[own[cells].argmin()]} lie on separate components of the "
            f"mesh, so no network joins them: it is not connected{cause}."
        )
    if own.all():
        return mesh, []
    others = len(np.unique(part[~own]))
    return mesh.subset(own), [f"mesh: left out {others} components that hold no terminal"]
