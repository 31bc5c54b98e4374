"""The checks of an audit.

Each returns what it found, or None if no file bears on it. It raises `CheckError` if the result is
at odds with the files, and `UncheckedError` if it cannot tell.
"""

from itertools import product

import numpy as np
import pyvista as pv
from scipy.spatial import KDTree

from ..cover import label_rows
from ..geometries import InVolume, OnPixels
from ..saved import Array, File, norms, require
from .block_pixels import audit_blocks
from .files import UncheckedError, argument, library
from .layers import moved, turns
from .scene import Scene

_TOLERANCE = 5e-3  # relative: a projection such as UTM is taken as true, and prices are sampled
_SAMPLES = 4000  # along the network, and of the model's faces and of its borders
_AROUND = np.array([(0, 0, 0), *product((-1, 1), repeat=3)]) * [1, 0.9, 0.8]  # along no mesh's edge
_PROBES = 0.01, 0.1, 1, 4  # in reaches beyond a border; no-go ground may be thin


def places_terminals(scene: Scene) -> str:
    """Check that each site has its terminal with its mass, and that there are no other
    terminals.
    """
    sites, ground, terminals = scene.sites, scene.ground, scene.saved.terminals
    count = len(sites.points) + (0 if sites.regions is None else len(sites.regions.shapes))
    require(len(terminals) <= count, "the result has more terminals than the file has sites")
    if sites.regions is not None:
        reach = np.array([1, 1, 0]) * ground.reach(terminals)
        met = sites.regions.meetings(terminals, ground.system, reach)[1]
        require(len({*met}) == len(sites.regions.shapes), "a site's region holds no terminal")
    if len(sites.points):
        nearest = _terminals_of_sites(scene)
        is_whole = sites.regions is not None or len({*nearest}) == len(terminals)
        require(is_whole, "a terminal is at none of the file's sites")
        if sites.masses is not None and argument(scene.saved, "masses") is None:
            masses = np.bincount(nearest, sites.masses, len(terminals))
            errors = np.abs(masses - scene.saved.summary["masses"])
            require(errors.max() <= 1e-5 * np.abs(masses).max(), "a mass is not the file's")
    return f"the terminals are at the file's {count} sites"


def _terminals_of_sites(scene: Scene) -> Array:
    """Return the terminal that each site has become, which is as near to it as the ground
    allows.
    """
    sites, ground, terminals = scene.sites, scene.ground, scene.saved.terminals
    points, domain = sites.points, argument(scene.saved, "domain")
    allowed = ground.distances(points) if points.shape[1] == 3 else None
    if domain in ("sphere", "torus"):
        allowed = np.abs(_height_over(domain, points))
    if allowed is None and domain != "space":
        points, terminals = moved(points, sites.system, ground.system), terminals[:, :2]
    shifts = np.outer(turns(ground.system), np.eye(points.shape[1])[0])
    apart, nearest = KDTree((terminals[:, None] - shifts).reshape(-1, points.shape[1])).query(
        points
    )
    slack = 1e-4 * np.ptp(terminals, axis=0).max() + ground.reach(terminals)
    is_placed = apart <= slack + (0 if allowed is None else allowed)
    require(is_placed.all(), f"the file's site {is_placed.argmin()} has no terminal at its place")
    return np.asarray(nearest // len(shifts))


def _height_over(shape: str, points: Array) -> Array:
    if shape == "sphere":
        return norms(points) - 1
    return np.hypot(norms(points[:, :2]) - 1, points[:, 2]) - 0.4


def prices_network(scene: Scene) -> str | None:
    """Check the network's cost against the raw pixels, zones and faces.

    A sample on a border may have the cost of either side, so the price is a range.
    """
    saved, ground = scene.saved, scene.ground
    if saved.summary["geometry"] in ("sphere", "torus") or not saved.summary["coupling"]:
        scene.costs(saved.terminals)
        return None
    lines = saved.read("network")
    starts, ends = lines.points[lines.cells.T]
    lengths, reach = ground.lengths(starts, ends), ground.reach(lines.points)
    counts = np.ceil(_SAMPLES * lengths / lengths.sum()).astype(int).clip(1)
    piece = np.repeat(np.arange(len(counts)), counts)
    shares = (np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece] + 0.5) / counts[piece]
    samples = starts[piece] + shares[:, None] * (ends - starts)[piece]

    around = np.array([scene.costs(samples + reach * step) for step in _AROUND])
    free = np.bincount(piece, ~scene.is_free(samples, reach))[piece] == 0
    low = np.where(free, 0, around.min(axis=0))
    high = np.where(free, 0, np.where(np.isinf(around), 0, around).max(axis=0))
    require(np.isfinite(low).all(), "the network crosses no-go ground, or leaves the domain")
    require(ground.holds(samples[~free]).all(), "the network is not on the file's surface")

    prices = (saved.price(lines.positive("mass")) * lengths / counts)[piece]
    least, most, stated = prices @ low, prices @ high, saved.summary["network_cost"]
    slack = _TOLERANCE * most + 1e-6 * prices.sum() * high.max()
    found = f"{least:.6g}" if most - least < 1e-6 * most else f"{least:.6g} to {most:.6g}"
    is_within = least - slack <= stated <= most + slack
    require(is_within, f"the files price the network at {found}, and not at {stated:.6g}")
    return f"the files price the network at {found}"


def _model(scene: Scene) -> File:
    """Return the triangles that the other checks hold the certificates to."""
    return scene.saved.read("blocks" if isinstance(scene.saved, OnPixels) else "surface")


def _has_model(scene: Scene) -> bool:
    """Return whether the bound rests on triangles, and not on a built-in domain's closed form."""
    scene.costs(scene.saved.terminals)
    return scene.saved.has_triangles


def _some(indices: Array) -> Array:
    return np.random.default_rng(0).permutation(indices)[:_SAMPLES]


def _inner_faces(model: File) -> Array:
    """Return the faces that have a cost, and are not where the ground that was not read begins."""
    outside = model.data.cell_data.get("outside", np.zeros(len(model.cells)))
    costs = model.data.cell_data.get("cost", np.ones(len(model.cells)))
    return np.flatnonzero((costs > 0) & (outside == 0))


def _is_well_inside_free_ground(scene: Scene, points: Array, reach: float) -> Array:
    return np.all([scene.is_free(points + 4 * reach * step, reach) for step in _AROUND], axis=0)


def _factors_of_blocks(scene: Scene) -> Array:
    """Return the most that the zones and the free sets may multiply each block's cost by."""
    model = _model(scene)
    centres, reach = model.points[model.cells].mean(axis=1), scene.ground.reach(model.points)
    factors = np.max([scene.factors(centres + reach * step) for step in _AROUND], axis=0)
    return np.where(_is_well_inside_free_ground(scene, centres, reach), 0.0, factors)


def samples_costs(scene: Scene) -> str | None:
    """Check that the proof charges no more than the files do, in cost or in length."""
    if scene.saved.names("route") and "samples" in scene.saved.read("route").data.cell_data:
        scene.costs(scene.saved.terminals)
        raise UncheckedError(
            "the audit does not follow a cost that varies within the proof's cells"
        )
    if isinstance(scene.saved, InVolume):
        return _samples_solid_costs(scene)
    if not _has_model(scene):
        return None
    if isinstance(scene.saved, OnPixels):
        return audit_blocks(scene, _factors_of_blocks(scene))
    model, ground = _model(scene), scene.ground
    faces = _some(_inner_faces(model))
    corners, reach = model.points[model.cells[faces]], ground.reach(model.points)
    centres = corners.mean(axis=1)
    require(ground.holds(centres).all(), "the proof's triangles are not on the file's surface")

    around = np.array([scene.costs(centres + reach * step) for step in _AROUND])
    free = _is_well_inside_free_ground(scene, centres, reach)
    charged = model.data.cell_data.get("cost", np.ones(len(model.cells)))[faces]
    too_dear = charged > np.where(free, 0, around.max(axis=0)) * (1 + 1e-5)
    require(not too_dear.any(), f"the proof's cost is above the files' on {too_dear.sum()} faces")

    flat = scene.saved.model.points[scene.saved.model.cells[faces]]
    taken = norms(flat - np.roll(flat, 1, axis=1)).ravel()
    true = ground.lengths(corners.reshape(-1, 3), np.roll(corners, 1, axis=1).reshape(-1, 3))
    is_longer = taken > true * (1 + _TOLERANCE)
    require(
        taken[is_longer].sum() <= 0.1 * taken.sum(), "the proof's lengths are above the true ones"
    )
    return f"the proof's costs and lengths are at most the files', on {len(faces):,} sampled faces"


def _samples_solid_costs(scene: Scene) -> str:
    solid = scene.saved.ground
    cells = _some(np.arange(len(solid.cells)))
    true = scene.costs(solid.points[solid.cells[cells]].mean(axis=1))
    require(np.isfinite(true).all(), "the proof's cells are not in the file's open cells")
    too_dear = solid.data.cell_data["cost"][cells] > true * (1 + 1e-5)
    require(not too_dear.any(), f"the proof's cost is above the files' in {too_dear.sum()} cells")
    return f"the proof's costs are at most the files', in {len(cells):,} sampled cells"


def _samples_solid_borders(scene: Scene) -> str | None:
    if scene.ground.is_endless:  # the box round the terminals is as good as all space
        return None
    solid = scene.saved.ground
    sides = np.stack([np.roll(solid.cells, -k, axis=1) for k in range(4)], axis=1).reshape(-1, 4)
    faces = label_rows(*np.sort(sides[:, :3], axis=1).T)
    corners = solid.points[sides[_some(np.flatnonzero(np.bincount(faces)[faces] == 1))]]
    middles = corners[:, :3].mean(axis=1)
    beyond = [scene.costs(middles + probe / 10 * (middles - corners[:, 3])) for probe in _PROBES]
    goes_on = np.isfinite(beyond).all(axis=0)
    require(not goes_on.any(), f"the solid goes on beyond {goes_on.sum()} borders of the proof")
    return f"the solid ends at each of {len(middles):,} sampled borders of the proof"


def samples_borders(scene: Scene) -> str | None:
    """Check that the proof's triangles end only where the ground does, so that no way is
    left out.
    """
    if isinstance(scene.saved, InVolume):
        return _samples_solid_borders(scene)
    if not _has_model(scene):
        return None
    model, ground = _model(scene), scene.ground
    sides = np.stack([np.roll(model.cells, -k, axis=1) for k in range(3)], axis=2).reshape(-1, 3)
    keys = np.sort(sides[:, :2], axis=1) @ [len(model.points), 1]
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    lone = first[counts == 1]
    start, end, apex = model.points[sides[_some(lone[np.isin(lone // 3, _inner_faces(model))])].T]

    middles, along = (start + end) / 2, (end - start) / norms(end - start)[:, None]
    outward = middles - apex - along * ((middles - apex) * along).sum(axis=1, keepdims=True)
    outward *= ground.reach(model.points) / norms(outward)[:, None]
    beyond = [scene.costs(middles + probe * outward) for probe in _PROBES] if len(middles) else []
    goes_on = np.isfinite(beyond).all(axis=0) & np.ones(len(middles), bool)
    if ground.is_endless:  # the box round all features is as good as the whole plane
        box = model.points.min(axis=0), model.points.max(axis=0)
        goes_on &= ((middles > box[0]) & (middles < box[1]))[:, :2].all(axis=1)
    require(not goes_on.any(), f"the ground goes on beyond {goes_on.sum()} borders of the proof")
    return f"the ground ends at each of {len(middles):,} sampled borders of the proof"


def samples_free_lines(scene: Scene) -> str | None:
    """Check that the existing lines are free in the proof, wherever they run over its triangles."""
    if not _has_model(scene) or scene.existing is None:
        return None
    shapely, model, ground = library("shapely"), _model(scene), scene.ground
    lines = shapely.get_parts(scene.existing.shapes)
    shares = np.linspace(0, 1, _SAMPLES // len(lines) + 3)[1:-1]
    along = shapely.line_interpolate_point(lines[:, None], shares, normalized=True)
    own = moved(shapely.get_coordinates(along), scene.existing.system, ground.system)
    points = np.vstack([own + [turn, 0] for turn in turns(ground.system)])
    points = points[np.isfinite(points).all(axis=1)]

    plan = pv.PolyData.from_regular_faces(
        model.points * [1, 1, 0], model.cells[_inner_faces(model)]
    )
    points = points[
        np.reshape(plan.find_containing_cell(np.pad(points, ((0, 0), (0, 1)))), -1) >= 0
    ]
    free = model.points[model.cells[model.data.cell_data["cost"] == 0]][..., :2]
    tree = shapely.STRtree(shapely.convex_hull(shapely.multipoints(free)))
    near = tree.query(shapely.points(points), "dwithin", 5 * ground.reach(model.points))[0]
    require(len({*near}) == len(points), "an existing line is not free in the proof")
    return f"the existing lines are free in the proof, at {len(points):,} sampled points"


# Each with its subject. Those of the proof apply to a result with a lower bound.
OF_NETWORK = {"the terminals": places_terminals, "the network's price": prices_network}
OF_PROOF = {
    "the proof's costs": samples_costs,
    "the proof's borders": samples_borders,
    "the proof's existing lines": samples_free_lines,
}
