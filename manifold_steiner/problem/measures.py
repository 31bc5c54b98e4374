"""Units of length, as files spell them."""

import re

_METRES = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "um": 1e-6, "μm": 1e-6, "km": 1000.0}
_METRES |= {
    prefix + metre: size
    for prefix, size in (("", 1.0), ("deci", 0.1), ("centi", 0.01), ("milli", 1e-3), ("kilo", 1e3))
    for metre in ("metre", "meter")
}
_METRES |= dict.fromkeys(("ft", "foot", "feet", "international foot", "international feet"), 0.3048)
_METRES |= dict.fromkeys(("foot international", "feet international", "intl ft"), 0.3048)
_METRES |= dict.fromkeys(
    ("us survey foot", "us survey feet", "us ft", "ftus", "usft", "foot us"), 1200 / 3937
)
_METRES |= {"in": 0.0254, "inch": 0.0254, "inches": 0.0254, "yd": 0.9144, "yard": 0.9144}
_METRES |= {"fathom": 1.8288, "mi": 1609.344, "mile": 1609.344}


def metres_in(unit: str) -> float | None:
    """Return the size of a unit of length, however it is spelt, or None for any other word."""
    unit = re.sub(r"[\s_-]+", " ", unit.strip().casefold())
    unit = re.sub(r" ?(above .*|a\.?m?\.?s\.?l\.?)$", "", unit)
    return _METRES.get(unit) or _METRES.get(unit.removesuffix("s"))


def is_unstated(unit: str) -> bool:
    """Return whether the text in a unit's place only says that there is none."""
    return unit.strip().casefold() in ("", "-", "unit", "units", "none", "unknown", "unspecified")
