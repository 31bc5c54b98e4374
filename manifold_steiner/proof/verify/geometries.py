"""One class for each geometry that a result can be on."""

import numpy as np

from . import cover
from .per_geometry import blocks, existing, medium, needles, volume
from .per_geometry.smooth import EARTH, SMOOTH, Smooth
from .saved import Array, File, Saved, SavedFiles, in_cells, indices, norms, require

_BATCH = 50_000  # cells


def _chords(lines: File) -> Array:
    return norms(np.subtract(*lines.points[lines.cells.T]))


def _perimeters(file: File, cells: Array) -> Array:
    corners = file.points[file.cells[cells, :3]]
    return norms(corners - np.roll(corners, 1, axis=1)).sum(axis=1)


class OnGraph(Saved):
    domain, is_graph = "graph", True

    def measure(self, lines: File) -> tuple[Array, Array]:
        graph, nodes = self.ground, self._nodes()
        known = dict(zip(map(frozenset, graph.cells.tolist()), self.cell_costs(graph), strict=True))
        edges = [frozenset(ends) for ends in nodes[lines.cells].tolist()]
        require(all(edge in known for edge in edges), "a piece is not an edge of the graph")
        require(np.array_equal(graph.points[nodes], lines.points), "a point is off the graph")
        labels = self.summary["nodes"]
        listed = [[labels[a], labels[b]] for a, b in lines.cells.tolist()]
        require(
            listed == self.summary["edges"], "the summary lists other edges than the network has"
        )
        return np.array([known[edge] for edge in edges]), np.ones(len(edges))

    def _nodes(self) -> Array:
        """Return the graph's node at each point of the network."""
        graph = self.ground
        return indices(
            graph.data.field_data["network_nodes"], len(graph.points), "a network's node"
        )

    def check_cover(self, file: File) -> None:
        graph, ends = self.ground, self._nodes()[: len(self.terminals)]
        same = np.array_equal(file.cells, graph.cells) and np.array_equal(file.points, graph.points)
        require(same, "the certificate is on another graph")
        require(
            np.array_equal(cover.terminal_nodes(file), ends), "the certificate has other terminals"
        )

    def cell_costs(self, file: File) -> Array:
        return self.ground.positive("weight", True)

    def border_prices(self, file: File, cells: Array) -> Array:
        """An edge's border leads there and back."""
        return 2 * self.cell_costs(file)[cells]


class InSpace(Saved):
    domain, dimension = "space", 3

    def measure(self, lines: File) -> tuple[Array, Array]:
        free = existing.free_pieces(self, lines) & (lines.data.cell_data["unit_cost"] == 0)
        return _chords(lines), 1.0 - free

    def check_cover(self, file: File) -> None:
        cover.check_nodes(self, file)
        cover.check_box(self, file, self.dimension)

    def border_prices(self, file: File, cells: Array) -> Array:
        """A tetrahedron has no border that would do."""
        return np.full(len(cells), np.inf)


class InPlane(InSpace):
    domain, dimension = "plane", 2

    def measure(self, lines: File) -> tuple[Array, Array]:
        is_level = np.ptp(lines.points[:, 2]) <= self.resolution(lines.points)
        require(is_level, "the network leaves the plane")
        return super().measure(lines)

    def border_prices(self, file: File, cells: Array) -> Array:
        return _perimeters(file, cells)


class OnShape(Saved):
    """The exact sphere or torus. A certificate's flat cells are taken to their nearest points."""

    @property
    def shape(self) -> Smooth:
        return SMOOTH[self.summary["geometry"]]

    def measure(self, lines: File) -> tuple[Array, Array]:
        farthest = np.abs(self.shape.nearest(lines.points)[2]).max()
        require(farthest < 1e-12 * max(self.shape.tube, 1), "a point is off the shape")
        return self.shape.arcs(*lines.points[lines.cells.T]), np.ones(len(lines.cells))

    def check_cover(self, file: File) -> None:
        cover.check_nodes(self, file)
        costs = file.positive("cost")
        require(file.cells.shape[1] == 6, "the mesh has the wrong dimension")
        for at in range(0, len(costs), _BATCH):
            stretch = self.shape.least_stretch(file.points[file.cells[at : at + _BATCH, :3]])
            fair = costs[at : at + _BATCH] <= stretch * (1 + 1e-8)
            require(fair.all(), "a cell has a higher cost than the shape under it allows")
        self.shape.check_single_cover(file.points, file.cells[:, :3])

    def border_prices(self, file: File, cells: Array) -> Array:
        most_stretch = self.shape.tube / (self.shape.tube - self.shape.band)
        return most_stretch * _perimeters(file, cells)


class _Routed(Saved):
    """The user's coordinates are not those of the model, which has a network of its own."""

    @property
    def route(self) -> File:
        return self.read("route")

    @property
    def places(self) -> Array:
        return self.route.points[: len(self.terminals)]


class OnEarth(_Routed, OnShape):
    """Longitudes and latitudes, with a route in Cartesian metres."""

    def measure(self, lines: File) -> tuple[Array, Array]:
        same = np.array_equal(self.route.cells, lines.cells)
        same = same and np.abs(EARTH.cartesian(lines.points) - self.route.points).max() < 1e-6
        require(same, "the network is not the image of its route")
        return super().measure(self.route)


class OnTriangles(Saved):
    """Flat triangles, with one cost each."""

    has_triangles = True

    def measure(self, lines: File) -> tuple[Array, Array]:
        surface, faces = self.model, lines.data.cell_data["face"]
        order = np.argsort(surface.data.cell_data["face"])
        ordered = surface.data.cell_data["face"][order]
        first, last = (np.searchsorted(ordered, faces, side) for side in ("left", "right"))
        costs, slack = np.full(len(faces), np.inf), self.resolution(surface.points)
        stated = lines.data.cell_data.get("unit_cost", np.zeros(len(faces)))
        known = surface.positive("cost", True)
        for k in range((last - first).max()):  # a polygon is several triangles
            (piece,) = np.nonzero(first + k < last)
            triangles = order[first[piece] + k]
            corners = surface.points[surface.cells[triangles]]
            ends = [in_cells(lines.points[end], corners, slack) for end in lines.cells[piece].T]
            # On the border of two of them, a piece may be in either.
            nearer = abs(known[triangles] - stated[piece]) < abs(costs[piece] - stated[piece])
            costs[piece[ends[0] & ends[1] & nearer]] = known[triangles[ends[0] & ends[1] & nearer]]
        stray = costs.argmax()
        is_inside = costs[stray] < np.inf
        require(
            is_inside, f"piece {stray} does not lie in face {faces[stray]} of the {self.domain}"
        )
        return _chords(lines), costs

    def check_cover(self, file: File) -> None:
        cover.check_nodes(self, file)
        cover.check_tiling(self, file)
        self._check_costs(file)

    def _check_costs(self, file: File) -> None:
        fair = file.positive("cost", True) <= self._true_costs(file) * (1 + 1e-12)
        require(fair.all(), "a cell has a higher cost than the domain")

    def _true_costs(self, file: File) -> Array:
        """Return (cells,) the cost of the triangle under each cell of a certificate."""
        return self.model.positive("cost", True)[file.data.cell_data["triangle"].astype(np.int64)]

    def border_prices(self, file: File, cells: Array) -> Array:
        return _perimeters(file, cells) * self._true_costs(file)[cells]


class OnNeedles(OnTriangles):
    """A surface whose flats were cut anew for the proof."""

    def as_proved(self) -> Saved:
        return OnFlats(self.folder)


class OnFlats(OnTriangles):
    """The proof's view of such a surface."""

    @property
    def model(self) -> File:
        return self.read("flats")

    def check_cover(self, file: File) -> None:
        needles.check_same_surface(self.ground, self.model, self.resolution(self.ground.points))
        super().check_cover(file)


class InVolume(OnTriangles):
    """Tetrahedra, with one cost each."""

    domain, has_triangles = "volume", False

    @property
    def ground(self) -> File:
        return self.read("volume")

    def check_cover(self, file: File) -> None:
        cover.check_nodes(self, file)
        volume.check_tiling(self.ground, file, self.resolution(file.points))
        self._check_costs(file)

    def _true_costs(self, file: File) -> Array:
        return self.ground.positive("cost", True)[volume.homes_in(self.ground, file)]

    def border_prices(self, file: File, cells: Array) -> Array:
        return np.full(len(cells), np.inf)


class InGradedVolume(InVolume):
    """Tetrahedra whose costs are multiplied by one that varies, of which the files have samples."""

    def measure(self, lines: File) -> tuple[Array, Array]:
        route = self.read("route")
        same = np.array_equal(route.cells, lines.cells) and np.array_equal(
            route.points, lines.points
        )
        require(same, "the network is not the image of its route")
        lengths, costs = super().measure(lines)
        weights = np.polynomial.legendre.leggauss(4)[1] / 2
        return lengths, costs * (np.array(route.data.cell_data["samples"]).reshape(-1, 4) @ weights)

    def _check_costs(self, file: File) -> None:
        volume.check_factors(file, self._true_costs(file))

    def corner_metrics(self, file: File, cells: Array) -> Array:
        factors = np.array(file.data.cell_data["factors"]).reshape(-1, 4)[cells]
        return factors[..., None, None] ** 2 * np.eye(3)


class _Modelled(_Routed, OnTriangles):
    @property
    def model(self) -> File:
        return self.read("chart")


class OnChart(_Modelled):
    """Curved or periodic cells, a metric, or a cost that varies within the cells."""

    def measure(self, lines: File) -> tuple[Array, Array]:
        costs = super().measure(self.route)[1]
        lengths, prices = medium.measure(self, lines)
        if "shape" in self.summary["details"]:
            medium.require_on_shape(self, SMOOTH[self.summary["details"]["shape"]])
        return lengths, costs * prices

    def check_cover(self, file: File) -> None:
        super().check_cover(file)
        medium.check_norms(self, file)

    def corner_metrics(self, file: File, cells: Array) -> Array:
        return np.array(file.data.cell_data["metric"][cells]).reshape(-1, 3, 3, 3)

    def border_prices(self, file: File, cells: Array) -> Array:
        return medium.border_lengths(self, file, cells) * self._true_costs(file)[cells]


class OnMap(_Modelled):
    """A map whose x and y are not lengths. Its model has the same triangles in Cartesian metres."""

    def measure(self, lines: File) -> tuple[Array, Array]:
        route, plan = self.route, self.ground
        found = super().measure(route)
        require(
            np.array_equal(route.cells, lines.cells), "the network is not the image of its route"
        )
        homes = route.data.cell_data["face"]
        model, drawn = self.model.points[self.model.cells[homes]], plan.points[plan.cells[homes]]
        inverses = np.linalg.pinv(model[:, 1:] - model[:, :1])
        shares = (route.points[route.cells] - model[:, :1]) @ inverses
        images = drawn[:, :1] + shares @ (drawn[:, 1:] - drawn[:, :1])
        metres = [*self.summary["details"]["map"]["scale"], 1]
        apart = norms((images - lines.points[lines.cells]) * metres).max()
        require(
            apart <= 10 * self.resolution(route.points), "the network is not the image of its route"
        )
        return found


class OnChartedMap(OnMap, OnChart):
    """Such a map with a metric or a cost function."""


class OnPixels(OnTriangles):
    """A large raster. Its network lies on the pixels near it, and its proof on blocks of pixels."""

    @property
    def ground(self) -> File:
        return self.read("pixels")

    def as_proved(self) -> Saved:
        return OnBlocks(self.folder)


class OnMapPixels(OnPixels, OnMap):
    """A large raster whose x and y are not lengths."""


class OnBlocks(OnPixels):
    """The proof's view of a large raster. Its model is flat, and has the map's x and y."""

    @property
    def model(self) -> File:
        return self.read("blocks")

    @property
    def places(self) -> Array:
        return self.terminals * [1, 1, 0]

    def check_cover(self, file: File) -> None:
        cover.check_nodes(self, file)
        cover.check_tiling(self, file)
        blocks.check_block_costs(self, file)

    def corner_metrics(self, file: File, cells: Array) -> Array | None:
        if "metric" not in file.data.cell_data:
            return None
        return np.repeat(blocks.block_metrics(file, cells)[:, None], 3, axis=1)

    def border_prices(self, file: File, cells: Array) -> Array:
        return blocks.block_borders(file, cells)


GEOMETRIES: dict[str, type[Saved]] = {
    "graph": OnGraph,
    "plane": InPlane,
    "space": InSpace,
    "sphere": OnShape,
    "torus": OnShape,
    "earth": OnEarth,
    "surface": OnTriangles,
    "flats": OnNeedles,
    "volume": InVolume,
    "graded volume": InGradedVolume,
    "chart": OnChart,
    "map": OnMap,
    "charted map": OnChartedMap,
    "blocks": OnPixels,
    "map blocks": OnMapPixels,
}


def on_its_geometry(folder: SavedFiles) -> Saved:
    """Return the result in the class of the geometry that its summary names."""
    name, domain = folder.summary["geometry"], folder.summary["domain"]
    is_known = name in GEOMETRIES and GEOMETRIES[name].domain == domain
    is_known &= name not in SMOOTH or folder.summary["details"].get("shape") == name
    require(is_known, f"the geometry {name!r} of the domain {domain!r} is not known")
    return GEOMETRIES[name](folder)
