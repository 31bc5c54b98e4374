"""What the user may choose of a picture, and the colours that they may not."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, LinearSegmentedColormap

from ...errors import InputError
from ...problem.limits import MANY_TERMINALS
from ...problem.options import LAYERS
from ...support.arrays import Array, lengths
from ..content import Content

# One hue of falling lightness, and marks from Okabe and Ito's palette: legible to the colour-blind.
GROUND = "#f1efe9"
DENSITY = LinearSegmentedColormap.from_list(
    "density", [GROUND, *colormaps["Blues"](np.linspace(0.22, 0.95, 7))]
)
COSTS = LinearSegmentedColormap.from_list("costs", ["#fbfaf4", "#e3d6ac", "#a8906b"])
NETWORK, REUSED, FREE, RIM, GLASS = "#d55e00", "#009e73", "#a6dccd", "#707070", "#8d99a6"
OTHERS = "#882255", "#117733", "#ddaa33", "#aa4499", "#555555", "#999933"  # the alternatives'
MARKS = {  # colour, and matplotlib's marker
    "source": ("#f0e442", "o"),
    "sink": ("#000000", "s"),
    "outlet": ("#cc79a7", "^"),
    "branch point": ("#ffffff", "D"),
}
_DPI, _DPI_RANGE = 160, (20, 1200)
# PyVista's named views: the direction toward the camera, and the one that is up.
_VIEWS = {
    "xy": ((0, 0, 1), (0, 1, 0)),
    "yx": ((0, 0, -1), (1, 0, 0)),
    "xz": ((0, -1, 0), (0, 0, 1)),
    "zx": ((0, 1, 0), (1, 0, 0)),
    "yz": ((1, 0, 0), (0, 0, 1)),
    "zy": ((-1, 0, 0), (0, 1, 0)),
    "iso": ((1, 1, 1), (0, 0, 1)),
}


@dataclass(frozen=True, eq=False)
class Camera:
    """It is in the user's coordinates. Without a focus, it sees everything."""

    toward: Array  # from the focus to the camera
    up: Array
    focus: Array | None = None


@dataclass(frozen=True, eq=False)
class Style:
    layers: frozenset[str]
    colours: Colormap | None = None  # the user's own
    camera: Camera | None = None
    dpi: float = _DPI

    @classmethod
    def of(
        cls,
        result: Content,
        dpi: Any = None,
        camera: Any = None,
        cmap: Any = None,
        layers: Any = None,
    ) -> "Style":
        """Return the style for the arguments of `plot`. Raises `InputError` for a wrong one."""
        least, most = _DPI_RANGE
        if dpi is not None and not (isinstance(dpi, Real) and least <= float(dpi) <= most):
            raise InputError(f"dpi must be a number from {least} to {most}, not {dpi!r}.")
        chosen = _usual_layers(result) if layers is None else _layers(layers)
        colours = None if cmap is None else _colours(cmap)
        return cls(chosen, colours, None if camera is None else _camera(camera), float(dpi or _DPI))

    @property
    def density(self) -> Colormap:
        """The colours of the field."""
        return DENSITY if self.colours is None else self.colours


def is_map(result: Content) -> bool:
    return bool(result.details.keys() & {"map", "crs"}) or "zones" in result._annex


def _usual_layers(result: Content) -> frozenset[str]:
    """Return all, but for a field that would hide a map's ground, or be noise among many twigs."""
    is_busy = is_map(result) or len(result.terminals) > MANY_TERMINALS
    return frozenset(LAYERS) - ({"field"} if is_busy else set())


def _layers(layers: Any) -> frozenset[str]:
    names = [*layers] if isinstance(layers, Iterable) and not isinstance(layers, str) else [layers]
    for name in names:
        if name not in LAYERS:
            raise InputError(f"there is no layer {name!r}: choose from {', '.join(LAYERS)}.")
    return frozenset(names)


def _colours(cmap: Any) -> Colormap:
    try:
        return colormaps.get_cmap(cmap)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"cmap must be one of Matplotlib's colour maps, or its name such as 'viridis', and "
            f"{cmap!r} is not."
        ) from error


def _camera(given: Any) -> Camera:
    if isinstance(given, str) and given.lower() in _VIEWS:
        return Camera(*np.array(_VIEWS[given.lower()], float))
    try:
        rows = np.array([*given], float).reshape(-1, 3)
    except (TypeError, ValueError):
        rows = np.zeros((0, 3))
    if len(rows) not in (1, 3) or not np.isfinite(rows).all():
        raise InputError(
            "camera must be a position, a focal point and an up vector; or a direction toward the "
            f"camera; or one of {', '.join(_VIEWS)}."
        )
    if len(rows) == 1:
        camera = Camera(rows[0], np.eye(3)[2 if rows[0, :2].any() else 1])
    else:
        camera = Camera(rows[0] - rows[1], rows[2], rows[1])
    if lengths(np.cross(camera.toward, camera.up)) <= 1e-9 * lengths(camera.toward) * lengths(
        camera.up
    ):
        raise InputError("the camera is at its focal point, or looks along its up vector.")
    return camera
