"""The user's problem, put together from the original files."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..saved import Array, Saved
from . import mesh_ground, raster_ground
from .files import UncheckedError, argument, library
from .ground import Ground
from .layers import Layer, numbers, read_layer, system_of
from .sites import Sites, read_sites


class Scene:
    """Each part raises `UncheckedError` if it did not come from a file that can be opened here."""

    def __init__(self, saved: Saved) -> None:
        self.saved = saved

    @cached_property
    def _unsaid(self) -> Any:
        """The system of the files that name none."""
        stated = self.saved.summary["details"]["options"].get("crs")
        return system_of(
            self.saved.summary["details"].get("crs") if isinstance(stated, dict) else stated
        )

    @cached_property
    def sites(self) -> Sites:
        if not isinstance(path := argument(self.saved, "terminals"), Path):
            raise UncheckedError("`terminals` was not given as a file")
        self._require_none("columns", "layers")
        if argument(self.saved, "sinks") is not None:
            raise UncheckedError("the audit does not follow sinks that are given apart")
        return read_sites(path, self._unsaid)

    def _require_none(self, *options: str) -> None:
        """Raise `UncheckedError` if the files were read under one of some options."""
        for option in self.saved.summary["details"]["options"].keys() & {*options}:
            raise UncheckedError(f"the audit does not follow `{option}`")

    @cached_property
    def _file_sites(self) -> Sites | None:
        """The sites, or None for coordinates in Python, which have no system and no regions."""
        return None if "terminals" in self.saved.summary["details"]["options"] else self.sites

    @cached_property
    def ground(self) -> Ground:
        """The domain, with any cost that a file gives it."""
        domain = argument(self.saved, "domain")
        is_object = isinstance(self.saved.summary["details"]["options"].get("cost"), dict)
        cost = None if is_object else argument(self.saved, "cost")
        is_file = isinstance(domain, Path)
        if is_file and domain.suffix.lower() in mesh_ground.SUFFIXES:
            name = cost if isinstance(cost, str) else None
            if self.saved.domain == "volume":
                return mesh_ground.SolidGround(domain, name)
            return mesh_ground.MeshGround(domain, name, bool(self.saved.names("chart")))
        if is_file and domain.suffix.lower() not in raster_ground.SUFFIXES:
            raise UncheckedError(f"the audit has no reader of its own for {domain.name}")
        if self.saved.summary["details"]["options"].get("layers", {}).keys() & {"domain", "cost"}:
            raise UncheckedError("the audit does not follow a band that was named")
        heights = raster_ground.Band(domain, self._unsaid) if is_file else None
        friction = raster_ground.Band(cost, self._unsaid) if isinstance(cost, Path) else None
        if bands := [band for band in (heights, friction) if band is not None]:
            system = next((band.system for band in bands if band.system), None)
            return raster_ground.RasterGround(system, heights, friction)
        if domain == "earth":
            return Ground(system_of("EPSG:4326"))
        if domain != "plane":
            return Ground(None)
        return Ground(self._unsaid or self._system_of_sites())

    def _system_of_sites(self) -> Any:
        if self._file_sites is None or self._file_sites.system is None:
            return None
        return self._file_sites.system

    @cached_property
    def _zones(self) -> tuple[Layer, Array] | None:
        """Their layer and their factors, in an order in which the later of two zones holds."""
        if (path := argument(self.saved, "zones")) is None:
            return None
        self._require_none("columns", "layers")
        layer = read_layer(path, self._unsaid)
        factors = numbers(layer.columns.get("cost", np.full(len(layer.shapes), np.nan)))
        shapes = library("shapely").make_valid(layer.shapes)
        factors = np.where(np.isnan(factors), np.inf, factors)
        depths = [library("shapely").covers(shapes, shape).sum() for shape in shapes]
        order = sorted(range(len(shapes)), key=lambda k: (factors[k] == np.inf, depths[k]))
        return layer._replace(shapes=shapes[order]), factors[order]

    @cached_property
    def existing(self) -> Layer | None:
        if (path := argument(self.saved, "existing")) is None:
            return None
        if self.saved.domain == "space" or isinstance(self.ground, mesh_ground.MeshGround):
            raise UncheckedError("the audit follows existing lines only on a map or the plane")
        self._require_none("layers")
        return read_layer(path, self._unsaid)

    def costs(self, points: Array) -> Array:
        """Return the cost of a unit length at each point, with the zones' factors."""
        if argument(self.saved, "metric") is not None:
            raise UncheckedError("the audit does not follow a metric")
        self._require_none("slope_cost")
        costs, factors = self.ground.costs(points), self.factors(points)
        return np.where(np.isinf(costs) | np.isinf(factors), np.inf, costs * factors)

    def factors(self, points: Array) -> Array:
        """Return what the zones, and a cost that is one number, multiply the ground's cost by."""
        factors, stated = np.ones(len(points)), argument(self.saved, "cost")
        if self._zones is not None:
            layer, own = self._zones
            point, zone = layer.meetings(points, self.ground.system, np.zeros(3))
            last = np.full(len(points), -1)
            np.maximum.at(last, point, zone)
            factors = np.append(own, 1.0)[last]
        return factors * (stated if isinstance(stated, int | float) else 1.0)

    def is_free(self, points: Array, reach: float) -> Array:
        """Return whether each point is within `reach` of an existing line or a site's region."""
        free = np.zeros(len(points), bool)
        regions = self._file_sites and self._file_sites.regions
        for layer in filter(None, (self.existing, regions)):
            free[layer.meetings(points, self.ground.system, np.array([reach, reach, 0]))[0]] = True
        return free
