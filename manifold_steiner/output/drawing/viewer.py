"""A result as one page that turns and zooms in a browser, with no server and no network."""

from collections.abc import Iterable
from html import escape
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from plotly import graph_objects

from ..content import Content
from .picture import caption
from .scene import Scene, make_scene
from .style import NETWORK, OTHERS, Style
from .traces import MOST_POINTS, Trace, Tracer
from .views import View, views_of

# The page may load nothing at all. Plotly compiles its shaders from text.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; "
    "style-src 'unsafe-inline'; img-src data: blob:"
)
_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>html, body, body > div {{ height: 100%; margin: 0; overflow: hidden; }}</style>
</head>
<body>{plot}</body>
</html>
"""
_BUTTONS = [["toImage", "pan3d", "orbitRotation", "resetCameraLastSave3d"]]
_CONFIG = {"displaylogo": False, "modeBarButtons": _BUTTONS, "responsive": True}
_DISTANCE = 1.55  # of the eye, in widths of what it is to see


def write(result: Content, path: Path, style: Style) -> None:
    path.write_text(page(result, style), encoding="utf-8")


def page(result: Content, style: Style) -> str:
    """Return the HTML. It has every layer, and those that the style leaves out are switched off."""
    scene = make_scene(result)
    layout = _layout(result, views_of(scene, style.camera)[0], style)
    figure = graph_objects.Figure(_traces(result, scene, style), layout)
    plot = figure.to_html(_CONFIG, include_plotlyjs=True, full_html=False, div_id="view")
    return _PAGE.format(policy=_POLICY, title=escape(caption(result)[0]), plot=plot)


def _traces(result: Content, scene: Scene, style: Style) -> list[Trace]:
    tracer, count = Tracer(result, scene), len(scene.alternatives)
    traces = _layer("domain", "domain" in style.layers, tracer.domain())
    traces += _layer("field", "field" in style.layers, tracer.field(style.density))
    best = tracer.network(scene.network, NETWORK, MOST_POINTS // (2 if count else 1), 3)
    traces += _layer("network", "network" in style.layers, best)
    traces += _layer("terminals", "terminals" in style.layers, tracer.terminals())
    for (name, strokes), colour in zip(scene.alternatives.items(), cycle(OTHERS)):
        other = tracer.network(strokes, colour, MOST_POINTS // (2 * count), 2)
        traces += _layer(name, "alternatives" in style.layers, other)
    return traces


def _layer(name: str, is_on: bool, traces: Iterable[Trace]) -> list[Trace]:
    """Return some traces with one entry in the key, a click on which switches them all."""
    shared = {"name": name, "legendgroup": name, "visible": True if is_on else "legendonly"}
    drawn = (trace for trace in traces if len(trace["x"]))
    return [trace | shared | {"showlegend": k == 0} for k, trace in enumerate(drawn)]


def _layout(result: Content, view: View, style: Style) -> dict[str, Any]:
    def vector(values: Any) -> dict[str, float]:
        return dict(zip("xyz", map(float, values), strict=True))

    middle = view.window.mean(axis=0) @ view.frame[:2]
    eye = middle + _DISTANCE * np.ptp(view.window, axis=0).max() * view.frame[2]
    camera = {"eye": vector(eye), "center": vector(middle), "up": vector(view.frame[1])}
    # Axes of twice the scene's size leave its units as they are, and cut off nothing.
    axis = {"visible": False, "range": [-1, 1], "showspikes": False}
    space = {f"{name}axis": axis for name in "xyz"} | {"aspectratio": vector([2, 2, 2])}
    title = "<br>".join(caption(result)).replace("     ", " · ") if "title" in style.layers else ""
    return {
        "template": "none",
        "title": {"text": title, "x": 0.5, "y": 0.97, "font": {"size": 15}},
        "margin": {"l": 0, "r": 0, "t": 0, "b": 0},
        "showlegend": "legend" in style.layers,
        "legend": {
            "x": 0.01,
            "y": 0.9,
            "bgcolor": "rgba(255,255,255,0.8)",
            "itemsizing": "constant",
        },
        "scene": space | {"aspectmode": "manual", "camera": camera, "dragmode": "orbit"},
        "hoverlabel": {"namelength": -1},
    }
