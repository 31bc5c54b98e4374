"""What a picture of a result shows, and from where. Coordinates are scaled to unit size."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LinearSegmentedColormap

from .._arrays import Array, lengths
from .._result import Result

# One hue of falling lightness, and marks from Okabe and Ito's palette: legible to the colour-blind.
DENSITY = LinearSegmentedColormap.from_list(
    "density", ["#f1efe9", *colormaps["Blues"](np.linspace(0.22, 0.95, 7))]
)
NETWORK, RIM = "#d55e00", "#707070"
MARKS = {  # colour, and matplotlib's marker
    "source": ("#f0e442", "o"),
    "sink": ("#000000", "s"),
    "branch point": ("#ffffff", "D"),
}
_DECADES = 2.5
_MOST_TARGETS = 160


@dataclass(frozen=True, eq=False)
class Scene:
    ground: Any  # the surface, the graph or, in space, the cells that hold most of the energy
    solid: bool  # whether it hides what is behind it
    flat: bool
    limits: tuple[float, float]  # of the decimal logarithm of the density
    points: Array
    segments: Array
    polylines: list[Array]
    widths: Array  # (segments,) in (0, 1], growing with the mass
    marks: dict[str, Array]
    centre: Array  # in the user's coordinates
    size: float


def make_scene(result: Result) -> Scene:
    network, points = result.network, result.network.points
    ground = result.field if result.field is not None else result.surface
    if result.domain == "graph" and not points.any():
        points, ground = _layout(result), None
    corners = points if ground is None else np.reshape(ground.bounds, (3, 2)).T
    centre, size = (corners.min(axis=0) + corners.max(axis=0)) / 2, np.ptp(corners, axis=0).max()
    limits = (0.0, 1.0)
    if ground is not None:
        ground = ground.copy()
        density = np.array(ground.cell_data.get("energy_density", np.zeros(ground.n_cells)))
        ground.clear_data()
        ground.points = (ground.points - centre) / size
        ground, limits = _shade(ground, density)

    lines = np.unique(np.sort(network.segments, axis=1), axis=0)  # a two-way piece is one line
    degrees, count = np.bincount(lines.ravel(), minlength=len(points)), len(result.terminals)
    points = (points - centre) / size
    marks = {
        "branch point": points[count:][degrees[count:] > 2],
        "source": points[:count][result.masses >= 0],
        "sink": points[:count][result.masses < 0],
    }
    flat = np.ptp(corners[:, 2]) <= 1e-9 * size
    widths = (network.mass / network.mass.max()) ** 0.5
    marks = {name: places for name, places in marks.items() if len(places)}
    return Scene(
        ground,
        result.domain == "surface",
        flat,
        limits,
        points,
        network.segments,
        network.polylines(),
        widths,
        marks,
        centre,
        size,
    )


def _layout(result: Result) -> Array:
    import networkx

    tree = networkx.Graph(result.network.segments.tolist())
    places = (
        networkx.kamada_kawai_layout(tree)
        if len(tree) < 500
        else networkx.spring_layout(tree, seed=0)
    )
    return np.array([[*places[k], 0.0] for k in range(len(tree))])


def _shade(ground: Any, density: Array) -> tuple[Any, tuple[float, float]]:
    """The scale ends at the density below which most of the energy lies: it is unbounded at terminals."""
    sizes = ground.compute_cell_sizes().cell_data
    energy, order = (
        density * np.abs(sizes["Length"] + sizes["Area"] + sizes["Volume"]),
        np.argsort(density),
    )
    cumulative = np.cumsum(energy[order])
    low, top = (
        density[order[np.searchsorted(cumulative, share * cumulative[-1])]]
        for share in (0.15, 0.85)
    )
    top = float(np.log10(top)) if top > 0 else 0.0
    ground.cell_data["shade"] = np.log10(density.clip(10 ** (top - _DECADES), 10**top))
    if sizes["Volume"].any():
        ground = ground.extract_cells(density >= low)
    elif sizes["Length"].any() and ground.n_cells > 3000:
        ground = ground.extract_cells(density >= 1e-2 * density.max())
    return ground.extract_surface(algorithm="dataset_surface"), (top - _DECADES, top)


def _directions(count: int) -> Array:
    """Spread evenly over the sphere, and off the axes."""
    heights, turns = (
        1 - (2 * np.arange(count) + 1) / count,
        np.arange(count) * np.pi * (3 - np.sqrt(5)),
    )
    radii = np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(turns), radii * np.sin(turns), heights])


def choose_views(scene: Scene) -> list[Array]:
    """Orthonormal rows right, up and toward the camera: one view, or two if the network wraps round."""
    if scene.flat:
        return [np.eye(3)]
    ends, directions = scene.points[scene.segments], _directions(90)
    spans = ends[:, 1] - ends[:, 0]
    along = np.concatenate([[0], np.cumsum(lengths(spans))])
    places = (np.arange(_MOST_TARGETS) + 0.5) / _MOST_TARGETS * along[-1]
    piece = np.searchsorted(along, places) - 1
    targets = (
        ends[piece, 0] + spans[piece] * ((places - along[piece]) / np.diff(along)[piece])[:, None]
    )
    # How well each direction shows each target: its piece unforeshortened, and its surface face on.
    shown = lengths(np.cross(directions[:, None], spans[piece] / lengths(spans[piece])[:, None]))
    if scene.solid:
        normals = scene.ground.face_normals
        facing = np.abs(directions @ normals[scene.ground.find_closest_cell(targets)].T)
        shown *= np.sqrt(facing) * unhidden(scene.ground, targets, directions)
        if np.abs(normals[:, 2]).min() > 0.02 and np.ptp(np.sign(normals[:, 2])) == 0:  # a terrain
            shown *= ((directions[:, 2] > 0.45) & (directions[:, 2] < 0.85))[:, None]
    scores = shown.mean(axis=1) * (1 + 0.03 * directions[:, 2])
    if not scene.solid:  # keep the marks apart
        marks = np.vstack(list(scene.marks.values()))[:40]
        gaps = (marks[:, None] - marks)[np.triu_indices(len(marks), 1)]
        scores *= (lengths(np.cross(directions[:, None], gaps)) / lengths(gaps).clip(1e-12)).min(
            axis=1
        ) ** 0.5
    chosen = [int(scores.argmax())]
    if scene.solid and (shown[chosen[0]] < 0.2).mean() > 0.08:
        together = np.maximum(shown[:, None], shown).mean(axis=2)
        chosen = sorted(
            np.unravel_index(together.argmax(), together.shape), key=lambda k: -scores[k]
        )
    return [_frame(directions[k]) for k in chosen]


def unhidden(ground: Any, targets: Array, directions: Array) -> Array:
    from vtkmodules.vtkCommonCore import reference
    from vtkmodules.vtkCommonDataModel import vtkStaticCellLocator

    locator = vtkStaticCellLocator(data_set=ground)
    locator.BuildLocator()

    def is_clear(target: Array, direction: Array) -> bool:
        ray = target + 0.01 * direction, target + 2 * direction
        return not locator.IntersectWithLine(
            *ray, 1e-9, reference(0.0), [0.0] * 3, [0.0] * 3, reference(0)
        )

    return np.array(
        [[is_clear(target, direction) for target in targets] for direction in directions]
    )


def _frame(toward: Array) -> Array:
    right = np.cross([0.0, 0.0, 1.0], toward)
    right /= lengths(right)
    return np.array([right, np.cross(toward, right), toward])


def outline(scene: Scene) -> Any:
    """The boundary of a surface."""
    return scene.ground.extract_feature_edges(
        feature_edges=False, manifold_edges=False, non_manifold_edges=False
    )
