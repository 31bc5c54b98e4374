"""Choosing the coordinate system of a job, and bringing each input into it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.figures import Figure, subdivided
from ..problem.terminals import Terminals
from ..support.arrays import Array
from . import systems
from .clipping import near_outline
from .frames import frame_of
from .longitudes import unwrapped
from .raster import Raster
from .vectors import Layer

PROJECTED = "projected"  # the plane of a projection whose x and y are no true metres
_STRAIGHT = {True: 0.01, False: 1000.0}  # in degrees or metres: so short an edge bends in no system
_AROUND = 500e3  # in a projection's units: features that near to the sites are kept in the plane


@dataclass(frozen=True, eq=False)
class Reference:
    """The domain's coordinate system, and that of the inputs that do not say."""

    own: str | None
    unsaid: str | None
    is_map: bool = False  # whether the domain is a raster or the earth
    outline: Array | None = None  # (points, 2) over all that can matter, if `own` is a projection
    of_terminals: str | None = None  # the system that they state
    map_corners: Array | None = None  # (4, 2) if the domain is a raster

    def _system(self, system: str | None) -> str | None:
        system = system or self.unsaid
        return None if system is None or systems.is_local(system) else system

    def points(self, points: Array, system: str | None, what: str) -> Array:
        """Return points in the domain's system. `what` names them in messages."""
        if (system := self._system(system)) is None or self.own is None:
            return points
        if systems.is_geographic(system) and (np.abs(points[:, 1]) > 90 + 1e-9).any():
            raise InputError(f"{what}: a latitude is beyond 90°. Longitude comes first.")
        moved = systems.transformed(points, system, self.own)
        if not np.isfinite(moved).all():
            raise InputError(f"{what}: a point has no place in the map's coordinate system.")
        return moved

    def in_common_system(self, line: Array, system: str | None) -> Array:
        """Return a line in a system that holds all of it, and is the same for all lines."""
        system = self._system(system) or self.own
        if system is None or self.own is None:
            return line
        return np.nan_to_num(
            systems.transformed(line, system, systems.angles_of(self.own)), posinf=0, neginf=0
        )

    def read_across_date_line(
        self, figure: Figure, layer: Layer, what: str
    ) -> tuple[Figure, list[str]]:
        """Return a figure whose edges are straight in its own x and y; and a note, if that is in
        doubt. Bare coordinates go the short way round, and every GIS format has them go as drawn.
        """
        system = self._system(layer.system) or self.own
        if self.own is None or (turn := systems.period(system)) is None:
            return figure, []
        spans = np.concatenate([[0], *(np.abs(np.diff(c[:, 0])) / turn for c in figure.chains)])
        if spans.max() <= 0.5 or spans.max() >= 1 - 1e-9:
            return figure, []
        doubt = f"{what}: an edge spans more than half the globe, and was taken"
        if layer.is_bare:
            note = f"{doubt} across the date line. For the long way round, give it more corners"
            return unwrapped(figure, turn, 90.0 if turn == 360 else None), [note]
        return figure, [f"{doubt} as drawn. To cross the date line, cut it there or let x run on"]

    def figure(self, figure: Figure, system: str | None, what: str) -> Figure:
        """Return a figure in the domain's system, without what is too far off to be projected."""
        system = self._system(system)
        if self.own is None:
            self._require_comparable(system, what)
        if system is None or self.own is None or systems.same(system, self.own):
            return figure.mapped(lambda chain: self.points(chain, system, what))
        is_geographic = systems.is_geographic(system)
        if is_geographic and any((np.abs(chain[:, 1]) > 90).any() for chain in figure.chains):
            raise InputError(f"{what}: a latitude is beyond 90°. Longitude comes first.")
        if self.outline is not None:
            figure = near_outline(figure, system, self.outline, self.own)
        figure = figure.mapped(lambda chain: subdivided(chain[:, :2], _STRAIGHT[is_geographic]))
        figure = figure.mapped(lambda chain: self.points(chain, system, what))
        turn = systems.period(self.own)
        return figure if turn is None else unwrapped(figure, turn, 90.0 if turn == 360 else None)

    def _require_comparable(self, system: str | None, what: str) -> None:
        """Raise `InputError` if a layer states a system that a domain without one cannot be in."""
        theirs = self._system(self.of_terminals)
        if system is None or (system == systems.IMPLIED and theirs in (None, systems.IMPLIED)):
            return
        if systems.is_geographic(system) or (
            theirs is not None and not systems.same(system, theirs)
        ):
            raise InputError(
                f"{what} has a coordinate system of its own, and the domain has none: name the "
                "domain's with --crs."
            )

    def terminals(self, table: Terminals) -> Terminals:
        """Return the terminals in the domain's system."""
        if table.points is None:
            return table
        if self.own is None and is_in_degrees(table, None):
            raise InputError(
                "the terminals are in longitude and latitude, and the domain has no coordinate "
                "system: name it with --crs, or use the domain `earth`."
            )
        points = self.points(table.points, table.system, "the terminals")
        regions = {
            row: self.figure(figure, table.system, table.descriptions[row])
            for row, figure in table.regions.items()
        }
        return replace(table, points=points, regions=regions, system=self.own)


def reference_for(
    system: str | None, stated: str | None, source: Any, cost: Any, table: Terminals
) -> Reference:
    """Return the reference of a job in a `system`, whose inputs are in `stated` unless they say."""
    grid = next((each for each in (source, cost) if isinstance(each, Raster)), None)
    is_map = grid is not None or source in ("earth", PROJECTED)
    corners = None if grid is None else grid.corners
    reference = Reference(system, stated, is_map, None, table.system, corners)
    if system is None or systems.period(system) is not None:
        return reference
    if grid is not None:
        box = grid.corners
    elif table.points is not None:
        box = reference.points(table.points, table.system, "the terminals")[:, :2]
    else:
        return reference
    low, high = box.min(axis=0), box.max(axis=0)
    margin = 0.02 * (high - low).max() if grid else max(2 * (high - low).max(), _AROUND)
    (west, south), (east, north) = low - margin, high + margin
    lattice = np.meshgrid(np.linspace(west, east, 33), np.linspace(south, north, 33))
    return replace(reference, outline=np.reshape(lattice, (2, -1)).T)


def is_in_degrees(table: Terminals, stated: str | None) -> bool:
    """Return whether the terminals are said to be longitudes and latitudes."""
    system = stated if table.system in (None, systems.IMPLIED) else table.system
    return system is not None and not systems.is_local(system) and systems.is_geographic(system)


def require_no_raster_in_degrees(
    source: Any, cost: Any, table: Terminals, stated: str | None
) -> None:
    """Raise `InputError` if GeoJSON's sites are on a raster file that looks like one in degrees.

    On any other ground without a system, they are lengths, or else they would not lie on it.
    """
    if table.system != systems.IMPLIED or system_of_job(source, cost, table, stated) is not None:
        return
    for grid in (each for each in (source, cost) if isinstance(each, Raster) and each.name):
        if (np.abs(grid.corners) <= [361, 91]).all() and np.abs(grid.steps).max() < 1:
            raise InputError(
                f"the terminals are GeoJSON, and the x and y of {grid.name} look like degrees, but "
                "it names no coordinate system. Give one with --crs, such as EPSG:4326. If they "
                "are lengths, give the terminals as a table."
            )


def stated_system(crs: Any) -> str | None:
    """Return the argument `crs` as a system that PROJ knows."""
    if crs is None or str(crs) == systems.LONLAT:
        return None if crs is None else systems.LONLAT
    return str(systems.parsed(str(crs)).to_wkt())


def with_system(value: Any, stated: str | None) -> Any:
    """Return a raster in the `stated` system, unless its own is tied to the earth.

    Anything but a raster comes back as it is.
    """
    if isinstance(value, Raster) and (value.system is None or systems.is_local(value.system)):
        unit = 1.0 if value.system is None else systems.local_unit(value.system)
        value = replace(value, system=stated, horizontal_unit=value.horizontal_unit * unit)
    return value.closed() if isinstance(value, Raster) else value


def system_of_job(source: Any, cost: Any, table: Terminals, stated: str | None) -> str | None:
    """Return the system in which the domain `source` has its coordinates, if it has one."""
    rasters = [each for each in (source, cost) if isinstance(each, Raster)]
    if rasters:
        return next((raster.system for raster in rasters if raster.system), None)
    if source == "earth":
        return systems.LONLAT
    if source == PROJECTED:
        return _system_of_plane(table, stated)
    if isinstance(source, Layer):
        return _system_of_streets(source, stated)
    return _flat_system(source, table, stated)


def _system_of_streets(streets: Layer, stated: str | None) -> str | None:
    """Return their own system, or else the stated one. GeoJSON's default yields to that."""
    if streets.system == systems.IMPLIED:
        return stated or systems.LONLAT
    system = streets.system or stated
    return None if system is None or systems.is_local(system) else system


def _system_of_plane(table: Terminals, stated: str | None) -> str | None:
    system = stated or (None if table.system == systems.IMPLIED else table.system)
    return None if system is None or systems.is_local(system) else system


def is_distorted(table: Terminals, stated: str | None) -> bool:
    """Return whether terminals in the plane are in a system that has no true metres round them."""
    system = _system_of_plane(table, stated)
    if system is None:
        return False
    return not _is_true(system, Reference(system, stated).terminals(table).points)


def _is_true(system: str, points: Array | None) -> bool:
    """Return whether a system's x and y are true metres round some points, if there are any."""
    if systems.is_geographic(system) or points is None:
        return not systems.is_geographic(system)
    low, high = np.nanmin(points[:, :2], axis=0), np.nanmax(points[:, :2], axis=0)
    return frame_of(system, 1.0, low, high).is_plain


def _flat_system(source: Any, table: Terminals, stated: str | None) -> str | None:
    """Return the system of the plane or of a mesh, whose coordinates have to be true lengths."""
    system = _system_of_plane(table if source == "plane" else replace(table, system=None), stated)
    if system is None:
        return None
    points = getattr(source, "points", None)
    if table.points is not None and not systems.is_geographic(system):
        points = Reference(system, stated).terminals(table).points
    if not _is_true(system, points):
        raise InputError(
            "the coordinates are degrees, feet or distorted metres, which only a raster, a layer "
            "of streets and the domains `earth` and `plane` can take."
        )
    return system
