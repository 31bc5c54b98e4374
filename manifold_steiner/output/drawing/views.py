"""From where a scene is best seen."""

from typing import Any

import numpy as np

from ...support.arrays import Array, lengths
from .scene import Scene, is_terrain

_MOST_TARGETS = 160


def _directions(count: int) -> Array:
    """Spread evenly over the sphere, and off the axes."""
    heights = 1 - (2 * np.arange(count) + 1) / count
    turns = np.arange(count) * np.pi * (3 - np.sqrt(5))
    radii = np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(turns), radii * np.sin(turns), heights])


def choose_views(scene: Scene) -> list[Array]:
    """Rows right, up and toward the camera: one view, or two if the network wraps round."""
    if scene.flat:
        return [np.eye(3)]
    ends = scene.points[scene.segments]
    directions = _directions(90)
    up = _upright(scene)
    spans = ends[:, 1] - ends[:, 0]
    along = np.concatenate([[0], np.cumsum(lengths(spans))])
    places = (np.arange(_MOST_TARGETS) + 0.5) / _MOST_TARGETS * along[-1]
    # The marks count for a third.
    marks = np.vstack([*scene.marks.values()] or [scene.points])[:40]
    at_marks = along[lengths(ends.mean(axis=1) - marks[:, None]).argmin(axis=1)] + 1e-12
    places = np.concatenate([places, np.repeat(at_marks, _MOST_TARGETS // 2 // len(marks))])
    piece = (np.searchsorted(along, places) - 1).clip(max=len(spans) - 1)
    share = (places - along[piece]) / np.diff(along)[piece]
    targets = ends[piece, 0] + spans[piece] * share[:, None]
    # How well each direction shows each target: its piece unforeshortened, and its surface face on.
    shown = lengths(np.cross(directions[:, None], spans[piece] / lengths(spans[piece])[:, None]))
    if scene.solid:
        # Where several networks tie, the field may lie on another side than the one that is drawn.
        on_field = _along_field(scene)
        targets = np.vstack([targets, on_field])
        shown = np.hstack([shown, np.ones((len(directions), len(on_field)))])
        normals = scene.backdrop.face_normals
        facing = np.abs(directions @ normals[scene.backdrop.find_closest_cell(targets)].T)
        shown *= np.sqrt(facing) * unhidden(scene.backdrop, targets, directions)
        if is_terrain(scene):  # from the south, and low enough to show the relief
            shown *= ((np.abs(directions[:, 2] - 0.62) < 0.15) & (directions[:, 1] < -0.5))[:, None]
    level = 1.2 - np.abs(directions @ up) ** 6
    scores = shown.mean(axis=1) * (1 + 0.03 * directions @ up) * level**0.2
    if not scene.solid:  # keep the marks apart
        gaps = (marks[:, None] - marks)[np.triu_indices(len(marks), 1)]
        sines = lengths(np.cross(directions[:, None], gaps)) / lengths(gaps).clip(1e-12)
        scores *= sines.min(axis=1, initial=1) ** 0.5
    if scene.shell is not None:  # a box that is seen along an axis shows no depth
        scores *= (np.abs(directions).min(axis=1) > 0.25) & (directions @ up > 0)
    chosen = [int(scores.argmax())]
    if scene.solid and not is_terrain(scene) and (shown[chosen[0]] < 0.2).mean() > 0.06:
        together = np.maximum(shown[:, None], shown).mean(axis=2) * np.outer(level, level) ** 0.05
        pair = np.unravel_index(together.argmax(), together.shape)
        chosen = sorted(pair, key=lambda k: -scores[k])
    return [_frame(directions[k], up) for k in chosen]


def _along_field(scene: Scene) -> Array:
    """Return (targets, 3) centres of cells, spread as the energy is; none if there is no field."""
    backdrop, shades = scene.backdrop, np.array(scene.backdrop["shade"])
    density = np.where(shades > scene.limits[0] + 0.1, 10**shades, 0.0)
    energies = np.cumsum(density * backdrop.compute_cell_sizes()["Area"])
    count = _MOST_TARGETS // 2 if energies[-1] > 0 else 0
    cells = energies.searchsorted((np.arange(count) + 0.5) / max(count, 1) * energies[-1])
    return np.array(backdrop.cell_centers().points)[cells]


def unhidden(backdrop: Any, targets: Array, directions: Array) -> Array:
    from vtkmodules.vtkCommonCore import reference
    from vtkmodules.vtkCommonDataModel import vtkStaticCellLocator

    locator = vtkStaticCellLocator(data_set=backdrop)
    locator.BuildLocator()

    def is_clear(target: Array, direction: Array) -> bool:
        ray = target + 0.01 * direction, target + 2 * direction
        return not locator.IntersectWithLine(
            *ray, 1e-9, reference(0.0), [0.0] * 3, [0.0] * 3, reference(0)
        )

    return np.array([[is_clear(target, way) for target in targets] for way in directions])


def _upright(scene: Scene) -> Array:
    """z, unless the surface stands more firmly on its lowest y, as many models do."""

    def footprint(axis: int) -> float:
        points = scene.backdrop.points
        lowest = points[points[:, axis] <= points[:, axis].min() + 0.04 * np.ptp(points[:, axis])]
        return float(np.delete(np.ptp(lowest, axis=0), axis).prod())

    stands_on_y = scene.solid and not is_terrain(scene) and footprint(1) > 1.5 * footprint(2)
    return np.eye(3)[1 if stands_on_y else 2]


def _frame(toward: Array, up: Array) -> Array:
    right = np.cross(up, toward)
    right /= lengths(right)
    return np.array([right, np.cross(toward, right), toward])
