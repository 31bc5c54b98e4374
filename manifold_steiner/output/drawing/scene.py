"""What a picture of a result shows. Coordinates are scaled to unit size."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyvista as pv
from matplotlib import colormaps
from matplotlib.colors import LinearSegmentedColormap

from ...geometry.curved.shapes import SHAPES, Scaled, Shape
from ...geometry.mesh import Mesh
from ...geometry.refinement.bisection import bisect
from ...support.arrays import Array
from ...support.datasets import Dataset, cells_of, polydata
from ..content import Content

# One hue of falling lightness, and marks from Okabe and Ito's palette: legible to the colour-blind.
DENSITY = LinearSegmentedColormap.from_list(
    "density", ["#f1efe9", *colormaps["Blues"](np.linspace(0.22, 0.95, 7))]
)
NETWORK, REUSED, FREE, RIM, GLASS = "#d55e00", "#009e73", "#a6dccd", "#707070", "#8d99a6"
MARKS = {  # colour, and matplotlib's marker
    "source": ("#f0e442", "o"),
    "sink": ("#000000", "s"),
    "outlet": ("#cc79a7", "^"),
    "branch point": ("#ffffff", "D"),
}
_FACET = 0.02  # of a smooth shape's size: a wider triangle shows in its outline
_CREASE = 40.0  # degrees
_DECADES = 2.5
_SPECKS = 60_000
_MOST_MARKS = 500  # of one kind
_MOST_FOR_SPRINGS = 500  # nodes of a graph without coordinates; more are laid out in rings


@dataclass(frozen=True, eq=False)
class Scene:
    backdrop: Any  # the surface, the graph or, in space, specks of energy
    solid: bool  # whether it hides what is behind it
    flat: bool
    limits: tuple[float, float]  # of the decimal logarithm of the density
    points: Array
    segments: Array
    polylines: list[Array]
    widths: Array  # (segments,) in (0, 1], growing with the mass
    reused: Array  # (segments,)
    free: Array  # (lines, 2, 3) the existing lines, and the borders of free ground
    marks: dict[str, Array]
    crowding: float  # one for a few terminals, and less as their spacing falls
    shell: Dataset | None  # the boundary of a volume, which is drawn as glass
    centre: Array  # in the user's coordinates
    size: float


def make_scene(result: Content, project: Callable[[Array], Array] | None = None) -> Scene:
    """Return what is drawn of a result. With a projection, that is the network alone, projected."""
    network, points = result.network, result.network.points
    shell = result.surface.copy() if result.domain == "volume" else None
    backdrop = result.surface if result.field is None and shell is None else result.field
    free = _free_lines(result)
    # Degrees would make a needle of a terrain.
    stretch = np.append(result.details.get("map", {}).get("scale", [1, 1]), 1)
    if project is not None:
        points, backdrop, free = project(points), None, project(free)
    elif result.details.get("shape") == "earth":
        points = np.array(result._annex["route"].points)
    elif result.domain == "graph" and not points.any():
        points, backdrop = _layout(result), None
    elif (stretch != 1).any():
        points, backdrop, free = points * stretch, backdrop.scale(stretch), free * stretch
    widest = backdrop if shell is None else shell
    corners = points if widest is None else np.reshape(widest.bounds, (3, 2)).T
    centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
    size = np.ptp(corners, axis=0).max()
    if project is not None:
        centre, size = 0 * centre, 1.0
    limits = (0.0, 1.0)
    if backdrop is not None:
        backdrop = backdrop.copy()
        density = np.array(backdrop.cell_data.get("energy_density", np.zeros(backdrop.n_cells)))
        backdrop.clear_data()
        backdrop.points = (backdrop.points - centre) / size
        backdrop, limits = _shade(backdrop, density)
        if (shape := SHAPES.get(result.details.get("shape", ""))) is not None:
            backdrop = _smoothed(backdrop, Scaled(shape, centre, size))

    if shell is not None:
        shell.points = (shell.points - centre) / size
    points = (points - centre) / size
    return Scene(
        backdrop=backdrop,
        solid=result.domain == "surface",
        flat=np.ptp(corners[:, 2]) <= 1e-9 * size,
        limits=limits,
        points=points,
        segments=network.segments,
        polylines=network.polylines(),
        widths=(network.mass / network.mass.max()) ** 0.5,
        reused=network.reused,
        free=(free - centre) / size,
        marks=_marks(result, points),
        crowding=min(1.0, 4.5 / np.sqrt(len(result.terminals))),
        shell=shell,
        centre=centre,
        size=size,
    )


def _smoothed(backdrop: Any, shape: Shape) -> Any:
    """Return the shaded triangles of an exact shape, cut and put on it, so that it looks round."""
    mesh = given = Mesh.plain(np.array(backdrop.points), cells_of(backdrop))
    while (marked := mesh.diameters > _FACET).any():
        mesh = bisect(mesh, marked)[0]
    homes = np.zeros(len(mesh.points), np.int64)
    homes[mesh.cells] = mesh.origin[:, None]
    at_corners = np.array(backdrop.point_data["smooth"])[given.cells[homes]]
    smooth = polydata(shape.project(mesh.points), mesh.cells, shade=backdrop["shade"][mesh.origin])
    smooth.point_data["smooth"] = (given.barycentric(homes, mesh.points) * at_corners).sum(axis=1)
    return smooth


def _marks(result: Content, points: Array) -> dict[str, Array]:
    """Return the places of each kind that the network has, unless they would hide it."""
    lines = np.unique(np.sort(result.network.segments, axis=1), axis=0)  # a two-way piece is one
    degrees, count = np.bincount(lines.ravel(), minlength=len(points)), len(result.terminals)
    outlets = np.zeros(count, bool)
    outlets[[each["terminal"] for each in result.details.get("outlets", [])]] = True
    marks = {
        "branch point": points[count:][degrees[count:] > 2],
        "source": points[:count][(result.masses >= 0) & ~outlets],
        "sink": points[:count][(result.masses < 0) & ~outlets],
        "outlet": points[:count][outlets],
    }
    return {name: places for name, places in marks.items() if 0 < len(places) <= _MOST_MARKS}


def _free_lines(result: Content) -> Array:
    if (lines := result._annex.get("existing")) is not None:
        return np.array(lines.points)[cells_of(lines)]
    if result.domain != "surface":
        return np.zeros((0, 2, 3))
    surface = result.surface
    cells, free = cells_of(surface), surface.cell_data["cost"] == 0
    is_edge = np.array(surface.cell_data.get("existing", np.zeros(len(cells))), bool)
    sides = np.sort(cells[free & ~is_edge][:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    sides, counts = np.unique(sides, axis=0, return_counts=True)
    return np.array(surface.points)[np.vstack([cells[is_edge, :2], sides[counts == 1]])]


def _layout(result: Content) -> Array:
    import networkx

    tree = networkx.Graph(result.network.segments.tolist())
    if len(tree) < _MOST_FOR_SPRINGS:
        places = networkx.kamada_kawai_layout(tree)
        return np.array([[*places[k], 0.0] for k in range(len(tree))])
    # Each node goes out as far as it is from the heaviest terminal, and round in depth-first order.
    root, nodes = int(np.abs(result.masses).argmax()), np.arange(len(result.network.points))
    depths = networkx.single_source_shortest_path_length(tree, root)
    turns = np.zeros(len(nodes))
    turns[[*networkx.dfs_preorder_nodes(tree)]] = np.linspace(
        0, 2 * np.pi, len(tree), endpoint=False
    )
    radii = np.array([depths.get(node, 1) for node in nodes.tolist()])
    return radii[:, None] * np.column_stack([np.cos(turns), np.sin(turns), 0 * turns])


def _shade(backdrop: Any, density: Array) -> tuple[Any, tuple[float, float]]:
    """Return the backdrop with the logarithm of the density as `shade`, and the limits of that.

    The density is unbounded at terminals, so the scale ends above most of the energy.
    """
    sizes = backdrop.compute_cell_sizes().cell_data
    energy = density * np.abs(sizes["Length"] + sizes["Area"] + sizes["Volume"])
    order = np.argsort(density)
    cumulative = np.cumsum(energy[order])
    top = density[order[np.searchsorted(cumulative, 0.9 * cumulative[-1])]]
    top = round(2 * np.log10(top)) / 2 if top > 0 else 0.0  # so that the scale has round ticks
    limits, shades = (top - _DECADES, top), np.log10(density.clip(10 ** (top - _DECADES), 10**top))
    backdrop.cell_data["shade"] = shades
    if sizes["Volume"].any():
        return _fog(backdrop, energy), limits
    if sizes["Length"].any() and backdrop.n_cells > 3000:
        backdrop = backdrop.extract_cells(density >= 1e-2 * density.max())
    elif sizes["Area"].any():  # smoother, for a shaded picture
        corners = cells_of(backdrop)
        spread = np.repeat([energy, sizes["Area"]], corners.shape[1], axis=1)
        around = [np.bincount(corners.ravel(), weights) for weights in spread]
        means = around[0] / around[1].clip(1e-300)
        backdrop.point_data["smooth"] = np.log10(means.clip(*10 ** np.array(limits)))
    return backdrop.extract_surface(algorithm="dataset_surface"), limits


def _fog(cells: Any, energy: Array) -> Any:
    """Specks that each stand for the same energy."""
    random, corners = np.random.default_rng(0), cells_of(cells)
    chosen = random.choice(len(energy), _SPECKS, p=energy / energy.sum())
    places = cells.points[corners[chosen]]
    if corners.shape[1] == 4:
        specks = np.einsum("pk,pkx->px", random.dirichlet(np.ones(4), _SPECKS), places)
    else:
        specks = random.uniform(places.min(axis=1), places.max(axis=1))
    fog = pv.PolyData(specks)
    fog.cell_data["shade"] = cells.cell_data["shade"][chosen]
    return fog


def is_terrain(scene: Scene) -> bool:
    upward = scene.backdrop.face_normals[:, 2] if scene.solid and not scene.flat else np.zeros(1)
    return bool((upward > 0.02).all() or (upward < -0.02).all())


def outline(scene: Scene) -> Any:
    """Return the boundary of a surface."""
    return scene.backdrop.extract_feature_edges(
        feature_edges=False, manifold_edges=False, non_manifold_edges=False
    )


def creases(shell: Dataset) -> Array:
    """Return (lines, 2, 3) the sharp edges of a volume's boundary."""
    edges = shell.extract_feature_edges(
        feature_angle=_CREASE, non_manifold_edges=False, manifold_edges=False
    )
    return np.array(edges.points)[cells_of(edges)] if edges.n_cells else np.zeros((0, 2, 3))
