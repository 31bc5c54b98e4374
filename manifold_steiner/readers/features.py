"""Reading what is drawn on a domain: zones, existing lines, and terminals that are more than
points.
"""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.figures import Features, Figure, joined_lines
from ..maps import systems
from ..maps.files.layer_sources import LINES, ZONES, is_layer, read_layer
from ..maps.reference import Reference
from ..maps.vectors import Layer, as_chain, as_ring
from ..problem.terminals import Terminals
from ..support.arrays import Array
from .account import places, prices
from .roles import Roles


def read_features(
    zones: Any, existing: Any, table: Terminals, reference: Reference, roles: Roles
) -> Features:
    """Return the zones, lines and regions in the domain's system, which `table` is in already."""
    found = Features(regions=table.regions, snap=table.snap)
    for layer, first in _layers(zones, "zone", _zone):
        descriptions = [f"zone {first + k}" for k in range(len(layer.figures))]
        factors = prices.zone_factors(layer, descriptions, Roles() if layer.is_priced else roles)
        for figure, factor, zone in zip(layer.figures, factors.tolist(), descriptions, strict=True):
            if figure.lines or factor < 0:
                raise InputError(f"{zone} must be a polygon, with a cost that is not negative.")
        _require_with_sites(layer, "the zones", table, reference)
        for k in prices.stacking_order(layer.figures, factors).tolist():
            zone = descriptions[k]
            figure, notes = reference.read_across_date_line(layer.figures[k], layer, zone)
            found.zones.append((reference.figure(figure, layer.system, zone), float(factors[k])))
            found.notes.extend(notes)
        found.notes.extend(f"zones: {note}" for note in layer.notes)

    whole: list[Array] = []  # each line in full, before the map clips it
    owners: list[int] = []  # the one of those that each of `found.lines` is a part of
    for layer, _ in _layers(existing, "existing line", _line):
        _require_with_sites(layer, "the existing lines", table, reference)
        for figure in layer.figures:
            name = f"existing line {len(whole)}"
            if figure.polygons or any(len(line) < 2 for line in figure.lines):
                raise InputError(f"{name} must be a line, and not a point or a polygon.")
            figure, notes = reference.read_across_date_line(figure, layer, name)
            for line in figure.lines:
                parts = reference.figure(Figure([line]), layer.system, name).lines
                owners += [len(whole)] * len(parts)
                whole.append(reference.in_common_system(line, layer.system))
                found.lines.extend(parts)
            found.notes.extend(notes)
        found.notes.extend(f"existing: {note}" for note in layer.notes)
    if whole and not found.lines:
        raise InputError("every existing line is off the map. Check their coordinate system.")
    return replace(found, networks=joined_lines(whole)[owners] if reference.is_map else None)


def _require_with_sites(layer: Layer, what: str, table: Terminals, reference: Reference) -> None:
    """Raise `InputError` if a layer may be in another system than the sites, and seems to be."""
    chains = [chain[:, :2] for figure in layer.figures for chain in figure.chains]
    is_placed = layer.system is not None and reference.own is not None
    if is_placed or not layer.may_have_system or not chains:
        return
    corners = reference.points(np.vstack(chains), layer.system, what)
    turn = systems.period(reference.own)
    if reference.map_corners is not None:
        places.require_near(corners, reference.map_corners, turn, what, is_map=True)
    elif table.points is not None:
        places.require_near(corners, table.points[:, :2], turn, what, is_map=False)
    if layer.system == systems.IMPLIED and table.points is not None:
        places.require_no_degrees(corners, table.points[:, :2], what)


def _line(entry: Any) -> Layer:
    return Layer([Figure([as_chain(entry, 2)])], [{}], is_bare=True)


def _zone(entry: Any) -> Layer:
    polygon, cost = entry
    if cost is not None and (not isinstance(cost, Real) or np.isnan(float(cost))):
        raise ValueError("its cost must be a number")
    if is_layer(polygon):
        layer = read_layer(polygon, "a zone", ZONES)
    else:
        layer = Layer([Figure([], [[as_ring(polygon)]])], [{}], is_bare=True)
    properties = [{} if cost is None else {"cost": float(cost)}] * len(layer.figures)
    return replace(layer, properties=properties, is_priced=True)


def _layers(given: Any, what: str, plain: Any) -> list[tuple[Layer, int]]:
    """Return each layer that is given, with its place in the list.

    `plain` reads bare coordinates.
    """
    kind = ZONES if what == "zone" else LINES
    if given is None or is_layer(given):
        return [] if given is None else [(read_layer(given, f"the {what}s", kind), 0)]
    layers: list[tuple[Layer, int]] = []
    try:
        for number, entry in enumerate(given):
            layer = read_layer(entry, f"{what} {number}", kind) if is_layer(entry) else plain(entry)
            layers.append((layer, number))
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        form = "a pair of a polygon and its cost" if what == "zone" else "a polyline"
        raise InputError(f"{what} {len(layers)} is not {form}: {error}.") from error
    return layers
