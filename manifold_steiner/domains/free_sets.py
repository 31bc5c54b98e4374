"""Free sets: existing lines and regions, which every potential treats as one point each.

A geometry makes a free set out of its own cells where it can: a region is cells of cost zero, and
a line is edges of cost zero. This module holds what the cells cannot say for themselves.
"""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..geometry.mesh import Mesh
from ..geometry.placed import CostBounds, Lowering, PlacedMesh
from ..geometry.segments import links_under
from ..support.arrays import Array, lengths
from ..support.datasets import Dataset

_FAINT = 1e-3  # of the reach, for a unit length: a network hardly feels such a cost
_BLURRED = 3e-8  # of the reach: rounding spoils the gradient of a smaller change


@dataclass(frozen=True, eq=False)
class FreeSets:
    """The parts of a domain through which a network passes at no cost. By default there are none.

    Flags are on the cells of a surface before it is refined.
    """

    # (segments, 2, 3) lines through tetrahedra, whose edges have no cost of their own
    segments: Array = field(default_factory=lambda: np.zeros((0, 2, 3)))
    rounding: float = 0.0  # by how much the user's coordinates blur those
    edge_cells: Array | None = None  # the triangles that only stand for a zero-cost edge
    border_cells: Array | None = None  # those that border on a part of the map that was not read
    # (links, 2) a chain through their vertices, since that part is taken as free
    border_links: Array = field(default_factory=lambda: np.zeros((0, 2), np.int64))
    reach: float = 0.0  # about the price of a way between the terminals, if some cells are faint

    def with_faint_cells(self, mesh: Mesh, terminals: Array, varies: bool) -> "FreeSets":
        """Return them with the thin cells of a mesh, or of its refinements, that cost next to
        nothing beside a way between some vertices. Any cell may, if the cost `varies` within them.

        Across such a cell a potential may change by less than its own rounding, which neither the
        solver nor the verifier can bear. To take it as free keeps the bound true.
        """
        is_even = mesh.cost[mesh.cost > 0].min(initial=np.inf) >= _FAINT * mesh.cost.max()
        if is_even and not varies:
            return self
        shape = len(mesh.points), len(mesh.points)
        links = sparse.csr_array((mesh.edge_prices + 1e-300, tuple(mesh.edges.T)), shape)
        return replace(self, reach=float(dijkstra(links, False, terminals[-1])[terminals].max()))

    def fit(self, placed: PlacedMesh) -> PlacedMesh:
        """Return the mesh with the nodes of each free set tied together."""
        if self.reach:
            placed = replace(placed, lower=partial(self._with_faint_ones_free, placed.lower))
        if len(self.segments):
            return replace(placed, tied=links_under(placed.mesh, self.segments, self.rounding))
        if self.border_cells is not None and not placed.stand_in:
            lower = partial(self._with_free_border, placed.lower)
            return replace(placed, lower=lower, tied=self.border_links)
        return placed

    def _with_faint_ones_free(self, lower: Lowering | None, mesh: Mesh, degree: int) -> CostBounds:
        """Lower the costs for the proof as `lower` does, and make the thin, faint cells free."""
        bounds = CostBounds.exact(mesh) if lower is None else lower(mesh, degree)
        shares = bounds.mesh.scales.min(axis=1) / self.reach
        heights = 1 / lengths(mesh.barycentric_gradients).max(axis=1)
        is_free = (shares < _FAINT) & (shares * heights < _BLURRED)
        # One that is faint only at a corner loses its cost, and so is cut if the flux uses it.
        kept = np.where(is_free & (mesh.scales[:, 0] > _FAINT * self.reach), _FAINT, bounds.kept)
        return bounds._replace(
            mesh=replace(bounds.mesh, cost=bounds.mesh.cost * ~is_free), kept=kept
        )

    def _with_free_border(self, lower: Lowering | None, mesh: Mesh, degree: int) -> CostBounds:
        """Lower the costs for the proof as `lower` does, and make the border cells free too."""
        assert self.border_cells is not None
        bounds = CostBounds.exact(mesh) if lower is None else lower(mesh, degree)
        cost = bounds.mesh.cost * ~self.border_cells[mesh.origin]
        return bounds._replace(mesh=replace(bounds.mesh, cost=cost))

    def real_cells(self, mesh: Mesh) -> Array | slice:
        """Return which cells of a refinement are part of the user's domain."""
        return slice(None) if self.edge_cells is None else ~self.edge_cells[mesh.origin]

    def marked(self, surface: Dataset) -> Dataset:
        """Add the flags to a dataset of the surface, as cell arrays, and return it."""
        for name, flags in (("existing", self.edge_cells), ("outside", self.border_cells)):
            if flags is not None:
                surface.cell_data[name] = flags.astype(np.uint8)
        return surface
