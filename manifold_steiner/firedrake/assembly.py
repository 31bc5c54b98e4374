"""The schemes' operators, assembled from their UFL forms and put in this package's numbering."""

from typing import Any

import numpy as np
from scipy import sparse

from ..geometry.elements.flux_spaces import BrokenOperators, P2Operators, Rt0Operators
from ..geometry.mesh import LOCAL_EDGES, Mesh
from ..support.arrays import Array, Sparse, block_diagonal, scatter
from . import forms
from .mesh_map import make_mesh_map
from .runtime import firedrake, scalar_element


class _Assembler:
    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self.mesh_map = mesh, make_mesh_map(mesh.points, mesh.cells)

    def numbers(self, space: Any, vertices: Array | None, edges: Array | None = None) -> Array:
        """Return our number for each node of a space, from ours for each cell's corners and
        edges.
        """
        mesh_map, local = self.mesh_map, LOCAL_EDGES[self._mesh.dimension]
        edge_between = np.zeros((4, 4), int)
        edge_between[tuple(local.T)] = edge_between[tuple(local.T[::-1])] = np.arange(len(local))
        element, nodes = scalar_element(space), space.cell_node_list
        numbers = np.empty(space.node_count, np.int64)
        if vertices is not None:  # its first nodes are at the corners, in order
            numbers[nodes[:, : mesh_map.corners.shape[1]]] = vertices[
                mesh_map.cells[:, None], mesh_map.corners
            ]
        if edges is not None:
            for edge, (a, b) in element.cell.get_topology()[1].items():
                ours = edge_between[mesh_map.corners[:, a], mesh_map.corners[:, b]]
                numbers[nodes[:, element.entity_dofs()[1][edge][0]]] = edges[mesh_map.cells, ours]
        return numbers

    def cell_numbers(self, space: Any) -> Array:
        numbers = np.empty(space.node_count, np.int64)
        numbers[space.cell_node_list[:, 0]] = self.mesh_map.cells
        return numbers

    def corner_numbers(self, space: Any) -> Array:
        return self.numbers(space, np.arange(self._mesh.cells.size).reshape(self._mesh.cells.shape))

    def node_numbers(self, space: Any) -> Array:
        mesh = self._mesh
        return self.numbers(space, mesh.cells, len(mesh.points) + mesh.cell_edges)

    def broken_numbers(self, space: Any) -> Array:
        """Return our number for each node: six to a cell, in the order of
        `Mesh.quadratic_cells`.
        """
        nodes = scalar_element(space).fiat_equivalent.dual_basis()
        x, y = np.array([next(iter(node.get_point_dict())) for node in nodes]).T
        ours = np.vstack([np.eye(3), np.eye(3)[LOCAL_EDGES[2]].mean(axis=1)])
        places = np.column_stack([1 - x - y, x, y]) @ np.eye(3)[self.mesh_map.corners]
        numbers = np.empty(space.node_count, np.int64)
        local = np.abs(places[:, :, None] - ours).sum(axis=3).argmin(axis=2)
        numbers[space.cell_node_list] = 6 * self.mesh_map.cells[:, None] + local
        return numbers

    def metric(self) -> Any:
        if self._mesh.metric is None:
            return None
        space = firedrake().TensorFunctionSpace(self.mesh_map.mesh, "DG", 0)
        metric = firedrake().Function(space)
        metric.dat.data[:] = self._mesh.metric[self.cell_numbers(space), 0]
        return metric

    def matrix(self, form: Any, rows: Array, columns: Array) -> Sparse:
        """Assemble, and renumber the nodes. The components of a vector stay interleaved."""
        assembled = firedrake().assemble(form, mat_type="aij").petscmat
        starts, indices, values = assembled.getValuesCSR()
        entries = sparse.csr_array((values, indices, starts), shape=assembled.getSize()).tocoo()
        row, height = _renumbered(entries.row, rows, entries.shape[0])
        column, width = _renumbered(entries.col, columns, entries.shape[1])
        return _without_rounding(scatter(entries.data, row, column, (height, width)))


def _renumbered(indices: Array, numbers: Array, size: int) -> tuple[Array, int]:
    """Return the indices along one axis of a matrix, and its size, once the nodes have these
    numbers.
    """
    width = size // len(numbers)
    components = (numbers[:, None] * width + np.arange(width)).ravel()
    return components.take(indices), (numbers.max() + 1) * width


def _tests(form: Any) -> Any:
    return form.arguments()[0].function_space()


def _without_rounding(matrix: Sparse) -> Sparse:
    """Quadrature leaves specks where an entry is zero, and they would widen the stencils."""
    sizes, counts = np.abs(matrix.data), np.diff(matrix.indptr)
    largest = np.maximum.reduceat(sizes, matrix.indptr[:-1][counts > 0])
    matrix.data[sizes < 1e-13 * np.repeat(largest, counts[counts > 0])] = 0.0
    matrix.eliminate_zeros()
    return matrix


def corner_gradients(mesh: Mesh) -> Sparse:
    assembler = _Assembler(mesh)
    scheme = forms.potential(assembler.mesh_map.mesh)
    numbers = assembler.corner_numbers(scheme.corners), assembler.node_numbers(scheme.space)
    frames = block_diagonal(np.repeat(mesh.frames, mesh.dimension + 1, axis=0))
    return frames @ assembler.matrix(scheme.gradient, *numbers)


def linear_gradients(mesh: Mesh) -> Sparse:
    assembler = _Assembler(mesh)
    scheme = forms.potential(assembler.mesh_map.mesh, degree=1)
    numbers = assembler.cell_numbers(scheme.corners), assembler.numbers(scheme.space, mesh.cells)
    return block_diagonal(mesh.frames) @ assembler.matrix(scheme.gradient, *numbers)


def rt0_operators(mesh: Mesh) -> Rt0Operators:
    assembler = _Assembler(mesh)
    mesh_map = assembler.mesh_map
    mesh_map.orient(mesh.area_vectors)
    scheme = forms.rt0(mesh_map.mesh, assembler.metric())
    edges = assembler.numbers(scheme.space, None, mesh.cell_edges)
    cells = assembler.cell_numbers(_tests(scheme.divergence))
    divergence = assembler.matrix(scheme.divergence, cells, edges)
    integral = assembler.matrix(
        scheme.pairing, assembler.cell_numbers(_tests(scheme.pairing)), edges
    )

    # Firedrake's basis has its own sign and scale on each side of a cell; ours has the outflow ℓ_e.
    own, edges = np.arange(len(mesh.cells)).repeat(3), mesh.cell_edges.ravel()
    scales = (mesh.edge_lengths[edges] / divergence[own, edges]).reshape(-1, 1, 3)
    rows, columns = np.arange(len(edges)).repeat(3), mesh.cell_edges[own].ravel()
    integrals = scales * integral[rows, columns].reshape(-1, 3, 3)
    outflows = mesh.edge_lengths[mesh.cell_edges]
    return Rt0Operators(block_diagonal(outflows[:, None]), block_diagonal(integrals))


def p2_operators(mesh: Mesh) -> P2Operators:
    assembler = _Assembler(mesh)
    scheme = forms.p2(assembler.mesh_map.mesh, assembler.metric())
    nodes = assembler.node_numbers(scheme.space)
    edges = assembler.numbers(_tests(scheme.outflow), None, mesh.cell_edges)
    return P2Operators(
        assembler.matrix(scheme.divergence, assembler.corner_numbers(scheme.corners), nodes),
        assembler.matrix(scheme.pairing, assembler.cell_numbers(_tests(scheme.pairing)), nodes),
        assembler.matrix(scheme.outflow, edges, nodes),
        assembler.matrix(scheme.moment, edges, nodes),
    )


def broken_operators(mesh: Mesh) -> BrokenOperators:
    assembler = _Assembler(mesh)
    scheme = forms.broken_p2(assembler.mesh_map.mesh, assembler.metric())
    nodes = assembler.broken_numbers(scheme.space)
    return BrokenOperators(
        assembler.matrix(scheme.divergence, assembler.corner_numbers(scheme.corners), nodes),
        assembler.matrix(scheme.pairing, assembler.cell_numbers(_tests(scheme.pairing)), nodes),
    )
