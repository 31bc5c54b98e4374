"""Meshes of triangles or tetrahedra."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..problem.units import Units
from ..support.arrays import Array, Sparse, block_diagonal, consecutive, lengths, scatter
from .tensors import adjugates, determinants, roots

# The edges of a cell as pairs of its corners, in the order of VTK's quadratic cells.
LOCAL_EDGES = {
    2: np.array([(0, 1), (1, 2), (2, 0)]),
    3: np.array([(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)]),
}
# The face opposite each corner of a tetrahedron, and in it the edge opposite each of its corners.
LOCAL_FACES = np.array([(1, 2, 3), (0, 3, 2), (0, 1, 3), (0, 2, 1)])
_OPPOSITE_EDGES = np.array([(5, 4, 1), (5, 2, 3), (4, 3, 0), (1, 0, 2)])


@dataclass(frozen=True, eq=False)
class Mesh:
    """A conforming simplicial mesh. It need not be oriented, nor a manifold."""

    points: Array  # (vertices, 3)
    cells: Array  # (cells, 3 or 4)
    origin: Array  # (cells,) the cell of the input mesh that each lies in
    cost: Array  # (cells,) cost per unit length
    # (cells, 1 or 3, 3, 3) for each triangle or each corner: a step d has the length √(dᵀMd)
    metric: Array | None = None
    # (cells, 1 or 4) for tetrahedra: on the cost at each corner, and linear between them
    factors: Array | None = None

    @classmethod
    def plain(cls, points: Array, cells: Array) -> "Mesh":
        """Return an input mesh of unit cost."""
        return cls(points, cells.astype(np.int64), np.arange(len(cells)), np.ones(len(cells)))

    @property
    def dimension(self) -> int:
        return self.cells.shape[1] - 1

    @property
    def size(self) -> float:
        """The longest side of its box."""
        return float(np.ptp(self.points, axis=0).max())

    @cached_property
    def _edge_table(self) -> tuple[Array, Array]:
        ends = self.cells[:, LOCAL_EDGES[self.dimension]]
        first, second = ends[..., 0].ravel(), ends[..., 1].ravel()
        low, high = np.minimum(first, second), np.maximum(first, second)
        # SciPy sorts by counting, which is several times quicker than `np.unique`.
        table = scatter(np.ones(1, bool), low, high, (len(self.points),) * 2)
        table.data = np.arange(table.nnz)
        edges = np.column_stack(table.tocoo().coords).astype(np.int64)
        return edges, table[low, high].reshape(ends.shape[:2]) if len(low) else ends[..., 0]

    @property
    def edges(self) -> Array:
        """(edges, 2), the lower vertex first."""
        return self._edge_table[0]

    @property
    def cell_edges(self) -> Array:
        """(cells, 3 or 6), in the order of `LOCAL_EDGES`."""
        return self._edge_table[1]

    @cached_property
    def cell_facets(self) -> Array:
        """(cells, corners) a number for the edge or the face that lies opposite each corner."""
        if self.dimension == 2:
            return self.cell_edges[:, [1, 2, 0]]
        # A face is known by its highest vertex, and the edge between its other two.
        vertices = self.cells[:, LOCAL_FACES]
        highest = vertices.argmax(axis=2)
        edges = np.take_along_axis(self.cell_edges, _OPPOSITE_EDGES[np.arange(4), highest], axis=1)
        keys = edges.astype(np.int64) * len(self.points) + vertices.max(axis=2)
        return np.unique(keys, return_inverse=True)[1].reshape(-1, 4)

    @cached_property
    def neighbours(self) -> Array:
        """(cells, corners) the cell across the facet opposite each corner, or -1.

        It is for meshes with at most two cells on a facet.
        """
        facets, width = self.cell_facets, self.dimension + 1
        own = np.arange(len(facets))[:, None]
        sums = np.bincount(facets.ravel(), np.repeat(own, width)).astype(np.int64)
        return np.where(np.bincount(facets.ravel())[facets] == 2, sums[facets] - own, -1)

    @property
    def boundary(self) -> "Mesh":
        """The faces of tetrahedra that have no neighbour: outward, with their origin and cost."""
        cells, corners = np.nonzero(self.neighbours < 0)
        faces = self.cells[cells[:, None], LOCAL_FACES[corners]]
        is_mirrored = np.linalg.det(self.part(cells).spans) < 0
        faces[is_mirrored] = faces[is_mirrored, ::-1]
        return Mesh(self.points, faces, self.origin[cells], self.cost[cells])

    @cached_property
    def edge_lengths(self) -> Array:
        return lengths(np.subtract(*self.points.take(self.edges.T, axis=0)))

    @cached_property
    def edge_valence(self) -> Array:
        """(edges,) the number of cells on each edge."""
        return np.bincount(self.cell_edges.ravel())

    @cached_property
    def _cheapest_sides(self) -> tuple[Array, Array]:
        edges = self.cell_edges.ravel()
        prices = (self.side_lengths * self.scales[:, :1]).ravel()
        least = np.full(len(self.edges), np.inf)
        sides = np.empty(len(self.edges), np.int64)
        np.minimum.at(least, edges, prices)
        (cheapest,) = np.nonzero(prices == least[edges])
        sides[edges[cheapest]] = cheapest
        return least, sides // self.cell_edges.shape[1]

    @property
    def edge_prices(self) -> Array:
        return self._cheapest_sides[0]

    @property
    def edge_cells(self) -> Array:
        """(edges,) the cheapest cell on each."""
        return self._cheapest_sides[1]

    @cached_property
    def _split_metric(self) -> tuple[Array, Array]:
        """Its square root in each cell's frame, as a size times a matrix of determinant one."""
        assert self.metric is not None
        found = roots(self.frames[:, None] @ self.metric @ self.frames.mT[:, None])
        sizes = np.sqrt(determinants(found))
        return sizes, found / sizes[..., None, None]

    @property
    def magnitudes(self) -> Array:
        """(cells, 1 or corners) a unit step's length in the metric, as a geometric mean."""
        if self.factors is not None:
            return self.factors
        return np.ones((len(self.cells), 1)) if self.metric is None else self._split_metric[0]

    @property
    def scales(self) -> Array:
        """The same, times the cost."""
        return self.cost[:, None] * self.magnitudes

    @property
    def side_lengths(self) -> Array:
        """(cells, 3 or 6) the price of each edge of a cell, over the cell's scale."""
        if self.metric is None:
            return self.edge_lengths[self.cell_edges]
        sides = np.subtract(*self.points[self.edges[self.cell_edges].T]).swapaxes(0, 1)
        return lengths(sides @ self.frames.mT @ self._split_metric[1][:, 0])

    @cached_property
    def metric_factors(self) -> Array:
        """(cells, 3, 3) for kernels: d has the length ‖Ld‖. Without a metric it is empty."""
        if self.metric is None:
            return np.zeros((0, 3, 3))
        sizes, shapes = self._split_metric
        return self.frames.mT @ (sizes[:, 0, None, None] * shapes[:, 0]) @ self.frames

    @property
    def whiteners(self) -> Array:
        """(cells, 1 or 3, d, d) after these, a gradient's plain norm is bounded by the scale."""
        if self.metric is None:
            return np.broadcast_to(
                np.eye(self.dimension), (len(self.cells), 1, *[self.dimension] * 2)
            )
        return adjugates(self._split_metric[1])

    def whitened(self, gradients: Sparse) -> Sparse:
        """Return a matrix of gradients with `whiteners` applied to its rows.

        It has the rows of one point in each cell, or of one at each corner.
        """
        if self.metric is None:
            return gradients
        shape = len(self.cells), gradients.shape[0] // (2 * len(self.cells)), 2, 2
        return block_diagonal(np.broadcast_to(self.whiteners, shape).reshape(-1, 2, 2)) @ gradients

    @property
    def borders(self) -> Array:
        """(cells,) the price of a unit mass once round each triangle; infinite for a tetrahedron.

        It ignores any metric.
        """
        if self.dimension == 3:
            return np.full(len(self.cells), np.inf)
        return self.cost * self.edge_lengths[self.cell_edges].sum(axis=1)

    @property
    def diameters(self) -> Array:
        return self.edge_lengths[self.cell_edges.T].max(axis=0)

    def corners(self, cells: Array | slice = slice(None)) -> Array:
        """Return (cells, 3 or 4, 3) their places. `take` is several times quicker than an index."""
        return self.points.take(self.cells[cells], axis=0)

    @cached_property
    def centres(self) -> Array:
        return self.points.take(self.cells.T, axis=0).mean(axis=0)

    @property
    def spans(self) -> Array:
        """(cells, dimension, 3) the edges that leave each cell's first corner."""
        corners = self.corners()
        return corners[:, 1:] - corners[:, :1]

    @property
    def area_vectors(self) -> Array:
        """(cells, 3) each triangle's normal times its area."""
        spans = self.spans
        return np.cross(spans[:, 0], spans[:, 1]) / 2

    @property
    def normals(self) -> Array:
        """(cells, 3) of unit length."""
        return self.area_vectors / self.volumes[:, None]

    @cached_property
    def volumes(self) -> Array:
        if self.dimension == 2:
            return lengths(self.area_vectors)
        return np.abs(np.linalg.det(self.spans)) / 6

    @cached_property
    def frames(self) -> Array:
        """(cells, dimension, 3) an orthonormal basis of each cell's tangent space."""
        if self.dimension == 3:
            return np.broadcast_to(np.eye(3), (len(self.cells), 3, 3))
        first, other = self.spans.swapaxes(0, 1)
        second = np.cross(np.cross(first, other), first)
        return np.stack([v / lengths(v)[:, None] for v in (first, second)], axis=1)

    @property
    def barycentric_gradients(self) -> Array:
        """(cells, corners, dimension), in each cell's frame."""
        local = self.frames @ self.spans.transpose(0, 2, 1)
        if self.dimension == 3:
            inverse = np.linalg.inv(local)
        else:  # by the adjugate, which is several times quicker
            a, b, c, d = local.reshape(-1, 4).T
            inverse = (np.column_stack([d, -b, -c, a]) / (a * d - b * c)[:, None]).reshape(-1, 2, 2)
        return np.concatenate([-inverse.sum(axis=1, keepdims=True), inverse], axis=1)

    @property
    def quadratic_cells(self) -> Array:
        """(cells, 6 or 10) the nodes of each quadratic cell: all vertices, then all edges."""
        return self._quadratic_nodes(slice(None))

    def _quadratic_nodes(self, cells: Array | slice) -> Array:
        return np.hstack([self.cells[cells], len(self.points) + self.cell_edges[cells]])

    @property
    def quadratic_points(self) -> Array:
        return np.vstack([self.points, self.points.take(self.edges.T, axis=0).mean(axis=0)])

    def position(self, cells: Array, barycentric: Array) -> Array:
        return np.einsum("pk,pkx->px", barycentric, self.corners(cells))

    def barycentric(self, cells: Array, points: Array) -> Array:
        """Return (points, corners) the coordinates of each point, projected onto its cell's
        span.
        """
        corners = self.corners(cells)
        spans, offsets = corners[:, 1:] - corners[:, :1], points - corners[:, 0]
        if self.dimension == 3:
            rest = np.linalg.solve(spans.mT, offsets[..., None])[..., 0]
        else:  # by signed areas, which is several times quicker
            first, second = spans.swapaxes(0, 1)
            normals = np.cross(first, second)
            areas = np.cross(offsets, second), np.cross(first, offsets)
            rest = np.einsum("kpx,px->pk", areas, normals) / np.vecdot(normals, normals)[:, None]
        return np.column_stack([1 - rest.sum(axis=1), rest])

    def interpolation(self, cells: Array, barycentric: Array) -> Sparse:
        """Return (points, quadratic nodes) takes values at the nodes to places in the given
        cells.
        """
        first, second = LOCAL_EDGES[self.dimension].T
        at_edges = 4 * barycentric[:, first] * barycentric[:, second]
        basis = np.hstack([barycentric * (2 * barycentric - 1), at_edges])
        nodes = self._quadratic_nodes(cells)
        starts = np.arange(0, nodes.size + 1, nodes.shape[1])
        shape = len(nodes), len(self.points) + len(self.edges)
        return sparse.csr_array((basis.ravel(), nodes.ravel(), starts), shape)

    def corner_gradients(self, nodes: Array, node_count: int) -> Sparse:
        """Return (corners × dimension, node_count) for quadratics whose nodes in each cell are
        `nodes`.

        At corner a, the gradient is 3∇λ_a u_a + Σ_{b≠a} ∇λ_b (4 u_ab − u_b).
        """
        corners, dimension = self.dimension + 1, self.dimension
        gradients = self.barycentric_gradients
        shape = (len(self.cells), corners, dimension, corners + dimension)
        values, columns = np.empty(shape), np.empty(shape, np.int32)
        for corner in range(corners):
            edges, end = np.nonzero(LOCAL_EDGES[dimension] == corner)
            others = LOCAL_EDGES[dimension][edges, 1 - end]
            factors = np.concatenate([4 * np.eye(corners)[corner] - 1, np.full(dimension, 4.0)])
            picked = gradients[:, np.concatenate([np.arange(corners), others])]
            values[:, corner] = (picked * factors[:, None]).transpose(0, 2, 1)
            columns[:, corner] = nodes[:, None, [*range(corners), *(corners + edges)]]
        starts = np.arange(0, values.size + 1, shape[-1], dtype=np.int32)
        size = (len(starts) - 1, node_count)
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=size)

    def slopes(self, cells: Array) -> Sparse:
        """Return (corners × dimension, nodes) takes quadratics to their gradients over any cost."""
        nodes, part = self._quadratic_nodes(cells), self.part(cells)
        gradients = part.whitened(part.corner_gradients(nodes, len(self.points) + len(self.edges)))
        scales = np.broadcast_to(part.scales, part.cells.shape).ravel()
        scales = np.where(np.repeat(part.cost, part.dimension + 1) > 0, scales, np.inf)
        gradients.data /= np.repeat(scales, np.diff(gradients.indptr[:: self.dimension]))
        return gradients

    @property
    def free_links(self) -> Array:
        """(links, 2) the nodes between which a network passes at no cost."""
        return consecutive(self._quadratic_nodes(self.cost == 0))

    def in_units(self, units: Units) -> "Mesh":
        return replace(self, points=units.outward(self.points), cost=self.cost * units.cost)

    def recut(self, points: Array, cells: Array, parents: Array | slice) -> "Mesh":
        """Return other cells, each with all that is known of its parent here."""
        metric = None if self.metric is None else self.metric[parents]
        factors = None if self.factors is None else self.factors[parents]
        return Mesh(points, cells, self.origin[parents], self.cost[parents], metric, factors)

    def part(self, cells: Array) -> "Mesh":
        """Return the chosen cells, with all the vertices under their old numbers."""
        return self.recut(self.points, self.cells[cells], cells)

    def subset(self, keep: Array | slice = slice(None)) -> "Mesh":
        """Return the mesh of the chosen cells, by default all, without unused vertices."""
        used = np.zeros(len(self.points), bool)
        used[self.cells[keep]] = True
        return self.recut(self.points[used], (np.cumsum(used) - 1)[self.cells[keep]], keep)
