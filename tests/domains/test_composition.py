"""Every geometry with every kind of cost and free set, alone and together, against closed forms.

Two terminals lie on a straight line or a geodesic, whose points have a parameter s from 0 to 1.
Each ingredient varies only with s, so the line itself is the best network, at a known cost.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations

import networkx
import numpy as np
import pytest
from maps import GEOD, geotiff
from rasterio.transform import from_origin
from scipy.integrate import quad
from support import ROOT, assert_verifies, fold, sheet

import manifold_steiner as ms

INGREDIENTS = "function", "metric", "zones", "existing"
ZONE, LINE = (0.2, 0.4), (0.6, 0.8)  # in s


@dataclass
class Scene:
    domain: object
    at: Callable  # the point at s
    s_of: Callable  # s, from the arrays x and y
    length: float
    refused: tuple = ()
    width: float = 1.0  # of a zone that no network gains by going round
    # It doubles a step along the line, and makes no step cheaper than that.
    metric: np.ndarray = field(default_factory=lambda: np.diag([4.0, 9, 9]))
    options: dict = field(default_factory=dict)


def along_x(domain, start, end, y, length, **more):
    return Scene(
        domain,
        lambda s: (start + s * (end - start), y),
        lambda x, _: (x - start) / (end - start),
        length,
        **more,
    )


def round_z(name, radius):
    """A geodesic that is the shortest way: the sphere's equator, or the torus's inner one."""
    return Scene(
        name,
        lambda s: (radius * np.cos(s), radius * np.sin(s), 0),
        lambda x, y: np.arctan2(y, x),
        radius,
        refused=("zones",),
        metric=4 * np.eye(3),
    )


def scene_of(name, folder):
    degree = GEOD.line_length([0, 1], [0, 0])
    if name == "plane":
        return along_x("plane", 0, 1, 0, 1, options={"bounds": [-0.1, 1.1, -0.3, 0.3]})
    if name == "mesh":
        return along_x(sheet(6), 0.1, 0.9, 0.45, 0.8)
    if name == "raster":
        return along_x(
            geotiff(folder / "utm.tif", np.zeros((9, 14))),
            500_015,
            500_115,
            4_999_953,
            100,
            width=200,
        )
    if name == "raster in degrees":
        place = {"crs": "EPSG:4326", "transform": from_origin(9.8, 0.45, 0.1, 0.1)}
        path = geotiff(folder / "degrees.tif", np.zeros((9, 14)), **place)
        return along_x(path, 10, 11, 0, degree)
    if name == "earth":
        return along_x("earth", 10, 11, 0, degree, width=5)
    if name == "earth across the date line":
        scene = along_x("earth", 179.5, 180.5, 0, degree, width=5)
        scene.s_of = lambda x, _: np.where(np.abs(x) <= 180, x % 360 - 179.5, np.nan)
        return scene
    if name == "folded mesh":
        points, cells = sheet(6)
        return Scene(
            (fold(points), cells),
            lambda s: fold([(0.8, 0.1 + 0.8 * s)])[0],
            lambda _, y: (y - 0.1) / 0.8,
            0.8,
            refused=("zones",),
            metric=np.diag([9.0, 4, 9]),
        )
    if name == "space":
        return Scene("space", lambda s: (s, s / 2, s), None, 1.5, INGREDIENTS[1:3])
    if name == "graph":
        return Scene(networkx.path_graph(6), lambda s: round(5 * s), None, 5, INGREDIENTS[:3])
    return round_z(name, {"sphere": 1.0, "torus": 0.6}[name])


GEOMETRIES = ["plane", "mesh", "folded mesh", "raster", "raster in degrees", "earth"]
GEOMETRIES += ["earth across the date line", "sphere", "torus", "space", "graph"]
# Pairs and triples add no code that all four together do not run, so they count as slow.
MIXTURES = [
    pytest.param(chosen, id="+".join(chosen) or "bare", marks=[pytest.mark.slow] * (size in (2, 3)))
    for size in range(5)
    for chosen in combinations(INGREDIENTS, size)
]


def rate(s):
    return 1 + 0.5 * np.sin(s) ** 2


def arguments(scene, chosen):
    found = dict(scene.options) if chosen else {}
    if "function" in chosen:
        found["cost"] = lambda x, y, *_: rate(scene.s_of(x, y))
    if "metric" in chosen:
        found["metric"] = scene.metric
    if "zones" in chosen:
        (west, y), (east, _) = (np.resize(scene.at(s), 2) for s in ZONE)
        low, high = y - scene.width, y + scene.width
        found["zones"] = [([(west, low), (east, low), (east, high), (west, high)], 3.0)]
    if "existing" in chosen:
        found["existing"] = [[scene.at(s) for s in LINE]]
    return found


def closed_form(scene, chosen):
    def price(s):
        factor = 3.0 if "zones" in chosen and ZONE[0] < s < ZONE[1] else 1.0
        factor *= 2.0 if "metric" in chosen else 1.0
        factor *= not ("existing" in chosen and LINE[0] < s < LINE[1])
        return factor * (rate(s) if "function" in chosen else 1.0)

    return scene.length * quad(price, 0, 1, points=[*ZONE, *LINE])[0]


@pytest.mark.parametrize("chosen", MIXTURES)
@pytest.mark.parametrize("name", GEOMETRIES)
def test_the_parts_of_a_domain_combine(name, chosen, tmp_path):
    scene = scene_of(name, tmp_path)
    ends = [scene.at(0), scene.at(1)]
    if name == "space":  # a function makes it a solid, and solids have tests of their own
        chosen = [each for each in chosen if each != "function"]
    if refused := [each for each in chosen if each in scene.refused]:
        with pytest.raises(ms.InputError, match="|".join(refused).replace("function", "cost")):
            ms.solve(scene.domain, ends, **arguments(scene, chosen))
        chosen = [each for each in chosen if each not in refused]
    result, exact = (
        ms.solve(scene.domain, ends, gap=0.02, **arguments(scene, chosen)),
        closed_form(scene, chosen),
    )
    assert result.network.cost == pytest.approx(exact, rel=3e-4)
    assert 0.975 * exact <= result.lower_bound <= exact * (1 + 1e-6)
    assert_verifies(result, tmp_path / "out")


@pytest.mark.parametrize("name", ["sphere", "torus"])
def test_a_shape_with_an_existing_line_is_still_the_exact_shape(name, tmp_path):
    scene = scene_of(name, tmp_path)
    result = ms.solve(name, [scene.at(0), scene.at(1)], **arguments(scene, ["existing"]))
    x, y, z = result.network.points.T
    ring, tube = (0, 1) if name == "sphere" else (1, 0.4)
    np.testing.assert_allclose(np.hypot(np.hypot(x, y) - ring, z), tube, rtol=1e-13)
    assert result.details["shape"] == name and not result.notes

    other = {"sphere": "torus", "torus": "sphere"}[name]
    result.details["shape"] = other
    result.save(tmp_path, picture=False)
    assert "the curved cells are off the shape" in ms.verify(tmp_path).failed


def test_a_metric_on_the_earth_is_along_east_and_north():
    north = GEOD.line_length([20, 20], [59.5, 60.5])
    result = ms.solve("earth", [(20, 59.5), (20, 60.5)], metric=[[25, 0], [0, 4]], gap=0.02)
    assert result.network.cost == pytest.approx(2 * north, rel=1e-4)


def test_the_window_of_a_map_grows_to_hold_a_way_that_only_the_function_makes_cheap():
    def cost(x, y):
        return 0.01 + np.exp(-(((x - 30) / 2.5) ** 2)) * 100 / (1 + np.exp(2 * (y - 26)))

    result = ms.solve(np.zeros((60, 60)), [(22, 4), (38, 4)], cost=cost, gap=0.05, cycles=2)
    assert result.network.points[:, 1].max() > 26 and result.network.cost < 2


def test_the_manual_has_each_pair_that_is_refused():
    text = (ROOT / "docs" / "input.md").read_text().partition("## What combines")[2]
    rows = {
        row[0]: row[1:]
        for row in (re.split(r" *\| *", line)[1:-1] for line in text.splitlines())
        if row
    }
    names = {
        "`space`": "space",
        "A graph": "graph",
        "`sphere`, `torus`": "torus",
        "Any other mesh": "folded mesh",
    }
    for title, name in names.items():
        stated = [
            each for each, cell in zip(INGREDIENTS, rows[title], strict=True) if cell == "Refused"
        ]
        assert tuple(stated) == scene_of(name, None).refused
