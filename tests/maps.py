"""Small files of a map, written by GDAL, and a way to treat them as large ones."""

from contextlib import contextmanager

import numpy as np
import pyogrio
import pyproj
import pytest
import rasterio
import shapely

UTM = "EPSG:32633"
GEOD = pyproj.Geod(ellps="WGS84")


def lonlat(points):
    return np.transpose(pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(*points.T))


def geotiff(path, values, size=10.0, **profile):
    affine = rasterio.transform.from_origin(500_000, 5_000_000, size, size)
    profile = {"crs": UTM, "transform": affine, "dtype": values.dtype, "count": 1} | profile
    with rasterio.open(path, "w", "GTiff", *values.shape[::-1], **profile) as file:
        file.write(values, 1)
    return path


def layer(path, shapes, **columns):
    """From UTM. GeoJSON gets longitudes and latitudes."""
    system = "EPSG:4326" if path.suffix == ".geojson" else UTM
    shapes = np.array(shapes) if system == UTM else shapely.transform(shapes, lonlat)
    values = [
        np.array(each, object if isinstance(each[0], str) else None) for each in columns.values()
    ]
    kind = shapes[0].geom_type if path.suffix == ".shp" else "Unknown"
    pyogrio.raw.write(
        path, shapely.to_wkb(shapes), values, [*columns], crs=system, geometry_type=kind
    )
    return path


@contextmanager
def by_blocks():
    """Take even a small raster by blocks of several pixels, and by a pyramid of several levels."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("manifold_steiner.domains.blocks.composing.LEAST_PIXELS", 0)
        patch.setattr("manifold_steiner.geometry.blocks.lattice._MOST_SQUARES", 40)
        patch.setattr("manifold_steiner.geometry.blocks.pyramid._COARSEST_SEEDS", 100)
        yield
