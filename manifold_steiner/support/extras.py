"""Packages that only an extra installs."""

from importlib import import_module
from pathlib import Path
from typing import Any

from ..errors import MissingComponentError


def from_extra(module: str, extra: str, path: Path) -> Any:
    """The module that reads `path`, or an error that says how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingComponentError(
            f"reading {path} needs the extra `{extra}`: pip install 'manifold-steiner[{extra}]'."
        ) from error
