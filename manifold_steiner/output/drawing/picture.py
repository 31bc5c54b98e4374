"""The picture of a result: its views, a key, and its figures."""

from itertools import cycle, islice
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..content import Content
from .atlas import draw_map
from .painter import PANEL, marks_in, paint
from .scene import Scene, make_scene
from .style import FREE, MARKS, NETWORK, OTHERS, REUSED, Style, is_map
from .views import views_of

_FOR_PRINT: dict[Any, Any] = {"pdf.fonttype": 42}  # TrueType, since journals refuse Type 3


def caption(result: Content) -> list[str]:
    """Return the lines of a result's title."""
    parts = [f"cost {result.network.cost:.6g}"]
    if result.lower_bound is not None:
        parts += [f"lower bound {result.lower_bound:.6g}", f"gap {100 * (result.gap or 0):.2g}%"]
    elif result.relaxed_energy is not None:
        parts.append(f"relaxed energy {result.relaxed_energy:.6g} ({result.scheme})")
    figures = "     ".join([*parts, "by a tariff" if result.tariff else f"α = {result.alpha:.3g}"])
    proviso = result._proviso.strip(" ()")
    return [figures, f"the bound {proviso}"] if proviso else [figures]


def _draw_views(figure: Figure, result: Content, style: Style) -> Scene:
    scene = make_scene(result)
    views = views_of(scene, style.camera)
    has_bar = scene.has_field and {"field", "legend"} <= style.layers
    spans = [view.window[1] - view.window[0] for view in views]
    height = max(span[1] / span.max() for span in spans) * PANEL
    margins = 0.5 * ("title" in style.layers) + 0.8 * ("legend" in style.layers)
    is_worded = bool(style.layers & {"title", "legend"})
    width = max(PANEL * len(views) + 1.1 * has_bar + 0.2, 6.6 * is_worded)
    figure.set_size_inches(width, max(height, 2.5 * has_bar) + margins + 0.3)
    panels = figure.subplots(1, len(views), squeeze=False)[0]
    for k, (axes, view) in enumerate(zip(panels, views, strict=True)):
        paint(axes, scene, view, style)
        axes.set_axis_off()
        if len(views) > 1 and "title" in style.layers:
            axes.set_title(("front", "back")[k], y=0, pad=-10, fontsize=10, color="#555555")
    if has_bar:
        scale = ScalarMappable(LogNorm(*(10.0**limit for limit in scene.limits)), style.density)
        figure.colorbar(
            scale, ax=panels, shrink=0.6, aspect=28, extend="both", label="energy density"
        )
    return scene


def _key(scene: Scene, style: Style) -> list[Line2D]:
    lines = {}
    if "network" in style.layers:
        lines["network (width: mass)"] = NETWORK
        lines |= {"reused": REUSED} if scene.network.reused.any() else {}
    if "domain" in style.layers and len(scene.free):
        lines["free to use"] = FREE
    key = [Line2D([], [], color=c, linewidth=2.2, label=name) for name, c in lines.items()]
    for name in marks_in(scene, style):
        colour, marker = MARKS[name]
        key.append(Line2D([], [], ls="", marker=marker, color=colour, mec="black", label=name))
    if "alternatives" in style.layers:
        others = islice(zip(scene.alternatives, cycle(OTHERS)), len(OTHERS))
        key += [Line2D([], [], color=colour, linewidth=1, label=name) for name, colour in others]
    return key


def _add_key(figure: Figure, key: list[Any]) -> None:
    """Put a key under the figure, in as few rows as fit."""
    for rows in range(1, len(key) + 1):
        look = {"frameon": False, "fontsize": 9, "columnspacing": 1.3}
        legend = figure.legend(
            handles=key, loc="outside lower center", ncols=-(-len(key) // rows), **look
        )
        if legend.get_window_extent().width < figure.bbox.width or rows == len(key):
            return
        legend.remove()


def write(result: Content, path: Path, style: Style) -> None:
    """Write a picture, in the format of the path's suffix."""
    with rc_context(_FOR_PRINT):
        draw(result, style).savefig(path, dpi=style.dpi)


def draw(result: Content, style: Style) -> Figure:
    figure = Figure(figsize=(8.4, 7), dpi=style.dpi, layout="constrained")
    FigureCanvasAgg(figure)  # which measures the key
    if is_map(result) and style.camera is None:
        scene, more = draw_map(figure, result, style)
    else:
        scene, more = _draw_views(figure, result, style), []
    if "legend" in style.layers and (key := _key(scene, style) + more):
        _add_key(figure, key)
    if "title" in style.layers:
        figure.suptitle("\n".join(caption(result)), fontsize=12, parse_math=False)
    return figure
