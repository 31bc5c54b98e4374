"""Packages that only an extra installs."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from ..errors import MissingComponentError

_MODULES = {"geo": ("rasterio", "pyproj", "pyogrio")}


def has_extra(extra: str) -> bool:
    return all(map(find_spec, _MODULES[extra]))


def from_extra(module: str, extra: str, purpose: str) -> Any:
    """Return the module, or an error that says how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingComponentError(
            f"{purpose} needs the extra `{extra}`: pip install 'manifold-steiner[{extra}]'."
        ) from error
