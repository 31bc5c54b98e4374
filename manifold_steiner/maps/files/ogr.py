"""The layers of any file that GDAL reads, through pyogrio."""

import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...support.extras import from_extra
from ..vectors import Layer, figures_of_shapes, in_lower_case
from . import offline

_GPX_COPIES = "route_points", "track_points"  # GDAL lists the corners of GPX's lines again


def layer_names(path: Path) -> list[str]:
    """Return the names of a file's layers that have geometry."""
    with _opened(path) as (pyogrio, name):
        names = [layer for layer, kind in pyogrio.list_layers(name) if kind is not None]
    if not names:
        raise InputError(f"{path} has no layer with geometry.")
    return [name for name in names if path.suffix.lower() != ".gpx" or name not in _GPX_COPIES]


def count_features(path: Path, layer: str) -> int:
    """Return the number of a layer's features, without holding them."""
    with _opened(path) as (pyogrio, name):
        return int(pyogrio.read_info(name, layer, force_feature_count=True)["features"])


def read_features(path: Path, layer: str, most: int | None = None) -> Layer:
    """Return one layer of a file, or so many of its first features."""
    import shapely

    with _opened(path) as (pyogrio, name):
        about, _, shapes, columns = pyogrio.raw.read(name, layer, max_features=most)
    try:
        shapes = shapely.from_wkb(shapes, on_invalid="fix")  # which closes an open ring
    except shapely.errors.ShapelyError as error:
        raise ValueError(str(error)) from error
    figures = figures_of_shapes(shapes)
    table = dict(zip(about["fields"], (column.tolist() for column in columns), strict=True))
    rows = [{title: table[title][k] for title in table} for k in range(len(figures))]
    # A GeoPackage has two systems that stand for none.
    system = None if re.match(r'\w+\["Undefined ', about["crs"] or "") else about["crs"]
    return Layer(figures, [*map(in_lower_case, rows)], system)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, str]]:
    """Yield pyogrio, kept off the network, and the name by which it finds a file."""
    pyogrio = from_extra("pyogrio", "geo", f"reading {path}")
    offline.require_local_layer(path)
    before = {key: pyogrio.get_gdal_config_option(key) for key in offline.SETTINGS}
    pyogrio.set_gdal_config_options(offline.SETTINGS)
    try:
        with warnings.catch_warnings(action="ignore"), _plainly_named(path) as plain:
            yield pyogrio, offline.local_name(plain)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(f"GDAL cannot read {path} as a layer: {error}") from error
    finally:
        pyogrio.set_gdal_config_options(before)


@contextmanager
def _plainly_named(path: Path) -> Iterator[Path]:
    """Yield a path to the file without any "!", which pyogrio takes for the end of an archive."""
    if "!" not in str(path.absolute()):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        for file in path.absolute().parent.iterdir():  # a shapefile is several
            if file.stem == path.stem:
                Path(folder, file.name.replace("!", "_")).symlink_to(file)
        yield Path(folder, path.name.replace("!", "_"))
