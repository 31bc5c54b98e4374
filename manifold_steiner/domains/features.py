"""What is drawn on a domain: zones, existing lines, and terminals that are more than points."""

from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry import systems
from ..geometry.figures import Figure, subdivided
from ..problem.terminals import Terminals
from ..readers.places import numbers_in
from ..readers.vectors import Layer, as_chain, as_ring, is_layer, read_layer
from ..support.arrays import Array

_STRAIGHT = {True: 0.01, False: 1000.0}  # in degrees or metres: so short an edge bends in no system


@dataclass(frozen=True, eq=False)
class Features:
    """In the domain's own system."""

    zones: list[tuple[Figure, float]] = field(default_factory=list)  # each with its factor
    lines: list[Array] = field(default_factory=list)
    regions: dict[int, Figure] = field(default_factory=dict)  # by the terminal's row
    notes: list[str] = field(default_factory=list)

    @property
    def chains(self) -> list[Array]:
        figures = [*(zone for zone, _ in self.zones), *self.regions.values()]
        return [*self.lines, *(chain for figure in figures for chain in figure.chains)]


@dataclass(frozen=True)
class Reference:
    """The domain's coordinate system, and that of the inputs that do not say."""

    own: str | None
    unsaid: str | None

    def points(self, points: Array, system: str | None, what: str) -> Array:
        system = system or self.unsaid
        if system is None or systems.is_local(system) or self.own is None:
            return points
        if systems.is_geographic(system) and (np.abs(points[:, 1]) > 90).any():
            raise InputError(f"{what}: a latitude is beyond 90°. Longitude comes first.")
        moved = systems.transformed(points, system, self.own)
        if not np.isfinite(moved).all():
            raise InputError(f"{what}: a point has no place in the map's coordinate system.")
        return moved

    def figure(self, figure: Figure, system: str | None, what: str) -> Figure:
        system = system or self.unsaid
        if system and self.own and not (systems.is_local(system) or systems.same(system, self.own)):
            step = _STRAIGHT[systems.is_geographic(system)]
            figure = figure.mapped(lambda chain: subdivided(chain[:, :2], step))
        return figure.mapped(lambda chain: self.points(chain, system, what))

    def terminals(self, table: Terminals) -> Terminals:
        if table.points is None:
            return table
        if self.own is None and table.system == systems.LONLAT:
            raise InputError(
                "the terminals are in longitude and latitude, and the domain has no coordinate "
                "system: name it with --crs, or use the domain `earth`."
            )
        regions = {
            k: self.figure(f, table.system, table.places[k]) for k, f in table.regions.items()
        }
        points = self.points(table.points, table.system, "the terminals")
        return replace(table, points=points, regions=regions, system=self.own)


def read_features(zones: Any, existing: Any, table: Terminals, reference: Reference) -> Features:
    """The terminals are in the domain's system already."""
    found = Features(regions=table.regions)
    for layer, first in _layers(zones, "zone", _zone):
        places = [f"zone {first + k}" for k in range(len(layer.figures))]
        factors = numbers_in(layer, "cost", places)
        factors = np.full(len(places), np.nan) if factors is None else factors
        factors[np.isnan(factors)] = np.inf  # a zone without a cost is no-go
        for figure, factor, place in zip(layer.figures, factors.tolist(), places, strict=True):
            if figure.lines or factor < 0:
                raise InputError(f"{place} must be a polygon, with a cost that is not negative.")
            found.zones.append((reference.figure(figure, layer.system, place), factor))
        found.notes.extend(f"zones: {note}" for note in layer.notes)
    for layer, _ in _layers(existing, "existing line", _line):
        for figure in layer.figures:
            place = f"existing line {len(found.lines)}"
            if figure.polygons or any(len(line) < 2 for line in figure.lines):
                raise InputError(f"{place} must be a line, and not a point or a polygon.")
            found.lines.extend(reference.figure(figure, layer.system, place).lines)
        found.notes.extend(f"existing: {note}" for note in layer.notes)
    return found


def _line(entry: Any) -> Layer:
    return Layer([Figure([as_chain(entry, 2)])], [{}])


def _zone(entry: Any) -> Layer:
    polygon, cost = entry
    if cost is not None and (not isinstance(cost, Real) or np.isnan(float(cost))):
        raise ValueError("its cost must be a number")
    if is_layer(polygon):
        layer = read_layer(polygon, "a zone")
    else:
        layer = Layer([Figure([], [[as_ring(polygon)]])], [{}])
    return replace(layer, properties=[{} if cost is None else {"cost": cost}] * len(layer.figures))


def _layers(given: Any, what: str, plain: Any) -> list[tuple[Layer, int]]:
    """From one layer, or a list of layers and of what `plain` reads; each with its place there."""
    if given is None or is_layer(given):
        return [] if given is None else [(read_layer(given, f"the {what}s"), 0)]
    layers: list[tuple[Layer, int]] = []
    try:
        for number, entry in enumerate(given):
            layer = read_layer(entry, f"{what} {number}") if is_layer(entry) else plain(entry)
            layers.append((layer, number))
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        form = "a pair of a polygon and its cost" if what == "zone" else "a polyline"
        raise InputError(f"{what} {len(layers)} is not {form}: {error}.") from error
    return layers
