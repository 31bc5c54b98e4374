"""What the CF conventions say of a NetCDF grid, where GDAL does not act on it."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support.arrays import Array

_DEGREES_EAST = re.compile(r"degrees?_?(east|E)")
_NUMBER = re.compile(r"[^{},\s]+")


@dataclass(frozen=True)
class Attributes:
    """Those of a file that rasterio has opened. In other formats, there are none."""

    of_variables: dict[str, str]  # by "variable#attribute"
    of_band: dict[str, str]

    @classmethod
    def of(cls, file: Any) -> "Attributes":
        return cls(file.tags(), file.tags(1) if file.count and file.driver == "netCDF" else {})

    def _having(self, attribute: str, pattern: str | re.Pattern[str]) -> list[str]:
        """Return the variables with an attribute whose value matches."""
        return [
            key.partition("#")[0]
            for key, value in self.of_variables.items()
            if key.endswith(f"#{attribute}") and re.fullmatch(pattern, value)
        ]

    @property
    def has_longitudes(self) -> bool:
        """GDAL gives such a grid no system by itself."""
        return bool(self._having("units", _DEGREES_EAST))

    @property
    def x_axis(self) -> str | None:
        """The name of the variable that has the grid's x or longitude, if it is marked."""
        named = self._having("standard_name", "projection_x_coordinate|grid_longitude")
        marked = self._having("axis", "[Xx]") + named + self._having("units", _DEGREES_EAST)
        return marked[0] if marked else None

    @property
    def x_unit(self) -> str:
        return self.of_variables.get(f"{self.x_axis}#units", "")

    @property
    def sign(self) -> float:
        """−1 for depths, and 1 for any other values."""
        return -1.0 if self.of_band.get("positive", "").lower() == "down" else 1.0

    def is_missing(self, packed: Array) -> Array:
        """Flag the values, as they are stored, that stand for no data beside the fill value."""
        missing, least, most = (
            np.array(_NUMBER.findall(self.of_band.get(name, "")), float)
            for name in ("missing_value", "valid_min", "valid_max")
        )
        # GDAL prints a number in single precision with fewer digits than it has.
        is_named = np.isclose(packed[..., None], missing, 1e-7, 0).any(axis=-1)
        margin = 1e-7 * np.abs(packed)
        is_low = packed + margin < least.max(initial=-np.inf)
        return is_named | is_low | (packed - margin > most.min(initial=np.inf))
