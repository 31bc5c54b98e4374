"""The picture of a result: its views, a key, and its figures."""

import sys
from pathlib import Path

import pyvista as pv
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...errors import InputError
from ...support.atomic import replacing
from ..content import Content
from ..saving import read
from .atlas import draw_map, is_map
from .interactive import render
from .painter import paint
from .scene import DENSITY, FREE, MARKS, NETWORK, REUSED, Scene, make_scene
from .views import choose_views

_FORMATS = (".png", ".pdf", ".svg")


def _caption(result: Content) -> str:
    parts = [f"cost {result.network.cost:.6g}"]
    if result.lower_bound is not None:
        parts += [f"lower bound {result.lower_bound:.6g}", f"gap {100 * (result.gap or 0):.2g}%"]
    elif result.relaxed_energy is not None:
        parts.append(f"relaxed energy {result.relaxed_energy:.6g} ({result.scheme})")
    figures = "     ".join([*parts, "by a tariff" if result.tariff else f"α = {result.alpha:.3g}"])
    proviso = result._proviso.strip(" ()")
    return f"{figures}\nthe bound {proviso}" if proviso else figures


def _draw_views(figure: Figure, result: Content, opengl: bool) -> Scene:
    scene = make_scene(result)
    frames = choose_views(scene)
    with pv.vtk_verbosity("off"):  # it warns that there is no display, and then does without one
        images = render(scene, frames, 1500) if opengl and not scene.flat else []
    figure.set_size_inches(2.2 + 4.6 * len(frames), 6.2)
    panels = figure.subplots(1, len(frames), squeeze=False)[0]
    for k, (axes, frame) in enumerate(zip(panels, frames, strict=True)):
        if images:
            axes.imshow(images[k], interpolation="lanczos")
        else:
            paint(axes, scene, frame)
        axes.set_axis_off()
        if len(frames) > 1:
            axes.set_title(("front", "back")[k], y=0, pad=-16, fontsize=10, color="#555555")
    if result.field is not None and scene.backdrop is not None:
        scale = ScalarMappable(LogNorm(*(10.0**limit for limit in scene.limits)), DENSITY)
        figure.colorbar(
            scale, ax=panels, shrink=0.55, aspect=28, extend="both", label="energy density"
        )
    return scene


def _key(scene: Scene) -> list[Line2D]:
    lines = {"network (width: mass)": NETWORK}
    lines |= {"reused": REUSED} if scene.reused.any() else {}
    lines |= {"free to use": FREE} if len(scene.free) else {}
    key = [Line2D([], [], color=c, linewidth=2.5, label=name) for name, c in lines.items()]
    for name, (colour, marker) in MARKS.items():
        if name in scene.marks:
            key.append(Line2D([], [], ls="", marker=marker, color=colour, mec="black", label=name))
    return key


def write(result: Content, path: Path, opengl: bool = True) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(
            f"a picture must end in one of {', '.join(_FORMATS)}, and {path} does not."
        )
    with replacing(path) as draft:
        draw(result, opengl).savefig(draft)


def draw(result: Content, opengl: bool) -> Figure:
    figure = Figure(figsize=(8.4, 7), dpi=160, layout="constrained")
    if is_map(result):
        scene, more = draw_map(figure, result)
    else:
        scene, more = _draw_views(figure, result, opengl), []
    key = _key(scene)
    columns = min(len(key), 4)
    figure.legend(handles=key + more, loc="outside lower center", ncols=columns, frameon=False)
    figure.suptitle(_caption(result), fontsize=12, parse_math=False)
    return figure


if __name__ == "__main__":
    folder, target, way = sys.argv[1:]
    write(read(Path(folder), proofs=False), Path(target), opengl=way == "opengl")
