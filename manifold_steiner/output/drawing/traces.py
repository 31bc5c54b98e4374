"""The layers of a scene as Plotly's traces, thinned so that a browser can hold them."""

import json
from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np
import pyvista as pv
from matplotlib.colors import Colormap, to_hex

from ...support.arrays import Array, lengths
from ...support.datasets import Dataset, cells_of
from ..content import Content
from .scene import Scene, creases, outline
from .strokes import Strokes
from .style import COSTS, FREE, GLASS, GROUND, MARKS, REUSED, RIM

Trace = dict[str, Any]
# In all, the most that these allow takes under 30 MB.
_MOST_TRIANGLES, _MOST_FIELD_TRIANGLES = 150_000, 40_000
_MOST_EDGES, _MOST_MARKS, _MOST_SPECKS = 30_000, 10_000, 3000
_LONGEST_NAME, _MOST_LABEL_BYTES = 60, 600_000  # the second for all the marks of one kind
MOST_POINTS = 200_000  # along all the networks
_LIFT = 0.0015  # of the scene's size: what lies on a surface is drawn so far off each of its sides
_STEP = 0.01  # likewise, between the points that the pointer can find on a line
_MOST_DIVISIONS = 300  # along each axis, of the boxes in which vertices merge; each takes memory
_WIDTHS = 6  # a trace has one width, so each network has so many traces at most
_SYMBOLS = {"source": "circle", "sink": "square", "outlet": "diamond"}
_MATT = {"ambient": 0.66, "diffuse": 0.38, "specular": 0.0, "fresnel": 0.0}
_MATT |= {"facenormalsepsilon": 0.0, "vertexnormalsepsilon": 0.0}  # our cells are tiny
_LAMP = {"x": 0.0, "y": 0.0, "z": 1e5}  # near the camera


class Tracer:
    """Each method yields the traces of one layer."""

    def __init__(self, result: Content, scene: Scene) -> None:
        self._result, self._scene = result, scene
        self._surface = _surface_of(result, scene)

    def domain(self) -> Iterator[Trace]:
        scene, surface = self._scene, self._surface
        if scene.shell is not None:
            yield _triangles(_thinned(scene.shell, _MOST_TRIANGLES), color=GLASS, opacity=0.12)
            yield _segments(creases(scene.shell), RIM, 2)
        elif surface is not None:
            yield _triangles(surface, **_by_cost(surface), **self._light)
            yield _segments(outline(surface) if scene.solid else np.zeros((0, 2, 3)), RIM, 2)
        elif scene.backdrop is not None and scene.backdrop.n_lines:
            ends = np.array(scene.backdrop.points)[cells_of(scene.backdrop)]
            nearness = lengths(ends[:, 0] - scene.points.mean(axis=0))
            yield _segments(ends[np.argsort(nearness)], "#c4c9ce", 1.5)
        if len(scene.free):
            sides = self._lifted(scene.free.reshape(-1, 3), 1.5)
            yield _segments(np.vstack(sides).reshape(-1, 2, 3), FREE, 6)

    def field(self, colours: Colormap) -> Iterator[Trace]:
        scene, backdrop = self._scene, self._scene.backdrop
        if not scene.has_field:
            return
        scale = {"colorscale": _scale(colours), "cmin": scene.limits[0], "cmax": scene.limits[1]}
        shades = np.array(backdrop.cell_data["shade"], np.float32)
        if backdrop.n_verts:
            marker = scale | {"color": shades[:_MOST_SPECKS], "size": 1.5, "opacity": 0.12}
            yield _points(backdrop.points[:_MOST_SPECKS], mode="markers", marker=marker)
        elif backdrop.n_lines:  # a line has one colour, so only the well used edges are drawn
            count = min((shades > scene.limits[1] - 1).sum(), _MOST_EDGES)
            used = cells_of(backdrop)[np.argsort(-shades)[:count]]
            ends = self._lifted(np.array(backdrop.points), 1)[0][used]
            yield _segments(ends, to_hex(colours(0.5)), 14)
        else:
            yield from self._field_on_surface(scale)

    def _field_on_surface(self, scale: Trace) -> Iterator[Trace]:
        """Yield the triangles on which the field shows, clear of the domain's own."""
        backdrop = self._scene.backdrop
        is_used = backdrop["smooth"][cells_of(backdrop)].max(axis=1) > self._scene.limits[0]
        if not is_used.any():
            return
        used = backdrop.extract_cells(is_used).extract_surface(algorithm="dataset_surface")
        used = _thinned(used.triangulate(), _MOST_FIELD_TRIANGLES)
        if "smooth" not in used.point_data:
            used.point_data["smooth"] = used.cell_data_to_point_data()["shade"]
        smooth = np.array(used.point_data["smooth"], np.float32)
        look = scale | self._light | {"intensity": smooth, "showscale": False}
        for points in self._lifted(np.array(used.points), 1):
            yield _triangles(used, **look) | _xyz(points)

    def network(self, strokes: Strokes, colour: str, most: int, height: float) -> Iterator[Trace]:
        """Yield one network in at `most` so many points, at a `height` above the field's one."""
        most //= 2 if self._has_two_sides else 1
        fine = strokes.divided(_STEP)
        strokes = fine if len(fine.points) <= most else strokes.thinned(most)
        logs = np.log(strokes.widths)
        classes = np.rint((_WIDTHS - 1) * (logs - logs.min()) / max(np.ptp(logs), 1e-9))
        sides = self._lifted(strokes.points, height)
        figures = np.column_stack([strokes.masses, strokes.costs])[strokes.owners]
        for kind in np.unique(2 * classes + strokes.reused):
            chosen = 2 * classes + strokes.reused == kind
            is_own, breaks = chosen[strokes.owners], np.cumsum(np.diff(strokes.starts)[chosen])

            def broken(values: Array, is_own: Array = is_own, breaks: Array = breaks) -> Array:
                return np.insert(values[is_own], breaks, np.nan, axis=0).astype(np.float32)

            width = 1.5 + 2.5 * float(strokes.widths[chosen].mean())
            yield _points(
                np.vstack([*map(broken, sides)]),
                mode="lines",
                line={"color": REUSED if kind % 2 else colour, "width": width},
                customdata=np.vstack([broken(figures)] * len(sides)),
                hovertemplate="mass %{customdata[0]:.5~g}<br>cost %{customdata[1]:.5~g}",
                hoverinfo=None,
            )

    def terminals(self) -> Iterator[Trace]:
        result, scene = self._result, self._scene
        for kind, symbol in _SYMBOLS.items():
            numbers = scene.marks.get(kind, np.zeros(0, np.int64))
            numbers = numbers[
                np.argsort(-np.abs(result.masses[numbers]), kind="stable")[:_MOST_MARKS]
            ]
            if not len(numbers):
                continue
            texts = [
                f"{_inert(result.names[k]) or f'{kind} {k}'}<br>mass {result.masses[k]:.5g}"
                for k in numbers.tolist()
            ]
            sizes = np.cumsum([len(json.dumps(text)) for text in texts])
            count = sizes.searchsorted(_MOST_LABEL_BYTES)
            numbers, texts = numbers[:count], texts[:count]
            size = 6 if len(numbers) <= 5 else max(6 * scene.crowding, 1.5)
            rim = {"color": "black", "width": 1}
            marker = {"color": MARKS[kind][0], "symbol": symbol, "size": size, "line": rim}
            sides = self._lifted(scene.points[numbers], 5)
            labels = {"hovertext": texts * len(sides), "hoverinfo": "text"}
            yield _points(np.vstack(sides), mode="markers", marker=marker, **labels)

    @property
    def _light(self) -> Trace:
        return {"lighting": _MATT | {"ambient": 1.0, "diffuse": 0.0}} if self._scene.flat else {}

    @property
    def _has_two_sides(self) -> bool:
        """Whether a line on the surface may be seen from either side. A map has only its top."""
        return self._surface is not None and not (self._scene.flat or "map" in self._result.details)

    def _lifted(self, points: Array, height: float) -> list[Array]:
        """Return some points of the domain, moved clear of each side of the drawn surface."""
        if self._surface is None:
            return [points + [0, 0, _LIFT * height * self._scene.flat]]
        cells, feet = self._surface.find_closest_cell(points, return_closest_point=True)
        normals = np.array(self._surface.face_normals)[np.atleast_1d(cells)]
        if not self._has_two_sides:
            return [feet + _LIFT * height * normals * np.where(normals[:, 2:] < 0, -1, 1)]
        # Neighbouring cells of the user's may face opposite ways.
        turns = (normals[1:] * normals[:-1]).sum(axis=1) < 0
        normals *= np.where(np.append(0, np.cumsum(turns)) % 2, -1, 1)[:, None]
        return [feet + sign * _LIFT * height * normals for sign in (1, -1)]


def _surface_of(result: Content, scene: Scene) -> Dataset | None:
    """Return the triangles to draw: the user's own if their cost varies, or else the backdrop's."""
    if scene.backdrop is None or scene.backdrop.n_verts or scene.backdrop.n_lines:
        return None
    surface = scene.backdrop
    if scene.solid and "shape" not in result.details:
        surface = result.surface.copy()
        surface.points = scene.inward(np.array(surface.points))
    return _thinned(surface.triangulate(), _MOST_TRIANGLES)


def _thinned(surface: Dataset, most: int) -> Dataset:
    """Return a surface with at `most` so many triangles, each with the values of an old one."""
    from vtkmodules.vtkFiltersCore import vtkQuadricClustering

    thin, spacing = surface, np.sqrt(2 * surface.area / most)
    while thin.n_cells > most:
        merging = vtkQuadricClustering(copy_cell_data=True, auto_adjust_number_of_divisions=False)
        spans = np.ptp(np.reshape(surface.bounds, (3, 2)), axis=1)
        merging.SetNumberOfDivisions(*np.ceil(spans / spacing).clip(1, _MOST_DIVISIONS).astype(int))
        merging.SetInputData(surface)
        merging.Update()
        thin, spacing = pv.wrap(merging.GetOutput()), 1.2 * spacing
    return thin


def _by_cost(surface: Dataset) -> Trace:
    """Return how to colour a surface: by its cost, if that varies."""
    costs = np.array(surface.cell_data.get("cost", [0.0]))
    if not costs.any() or np.ptp(costs[costs > 0]) == 0:
        return {"color": GROUND}
    logs = np.log(costs.clip(costs[costs > 0].min())).astype(np.float32)
    return {
        "intensity": logs,
        "intensitymode": "cell",
        "colorscale": _scale(COSTS),
        "showscale": False,
    }


def _scale(colours: Colormap) -> list[tuple[float, str]]:
    return [(level, to_hex(colours(level))) for level in np.linspace(0, 1, 17).tolist()]


def _inert(name: str) -> str:
    """Return a name that Plotly shows as it is. It would read tags in it."""
    short = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
    return escape(short, quote=False)


def _xyz(points: Array) -> Trace:
    return dict(zip("xyz", np.array(points, np.float32).T, strict=True))


def _points(points: Array, **more: Any) -> Trace:
    return {"type": "scatter3d", "hoverinfo": "skip"} | _xyz(points) | more


def _segments(ends: Array, colour: str, width: float) -> Trace:
    """Return the first few of some lines (count, 2, 3)."""
    broken = np.pad(ends[:_MOST_EDGES], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
    return _points(broken.reshape(-1, 3), mode="lines", line={"color": colour, "width": width})


def _triangles(surface: Dataset, **more: Any) -> Trace:
    corners = dict(zip("ijk", cells_of(surface).astype(np.uint32).T, strict=True))
    mesh = {"type": "mesh3d", "hoverinfo": "skip", "lighting": _MATT, "lightposition": _LAMP}
    return mesh | _xyz(surface.points) | corners | more
