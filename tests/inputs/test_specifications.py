"""What the CF conventions, GeoJSON and GeoPackage allow, and a reader could mistake."""

import json
import struct

import numpy as np
import pyogrio.raw
import pytest
from scipy.io import netcdf_file

import manifold_steiner as ms
from manifold_steiner.maps.files.gdal import read_raster
from manifold_steiner.maps.files.layer_sources import SITES, read_layer

UTM = {"type": "name", "properties": {"name": "EPSG:32633"}}
POINT = {"type": "Point", "coordinates": [10, 20]}


def grid(path, unit="m", xs=(5, 6, 7), order="yx", **attributes):
    """Values 0, 1, 2 in the row y = 50, and 10, 11, 12 in the row y = 51."""
    with netcdf_file(path / "a.nc", "w") as file:
        file.Conventions = "CF-1.8"
        for name, values in (("x", xs), ("y", (50, 51))):
            file.createDimension(name, len(values))
            axis = file.createVariable(name, "d", (name,))
            axis[:], axis.units, axis.axis = values, unit, name.upper()
        values, z = np.add.outer([0, 10], [0, 1, 2]), file.createVariable("z", "f", tuple(order))
        z[:] = values if order == "yx" else values.T
        for name, value in attributes.items():
            setattr(z, name, value if isinstance(value, str) else np.float32(value))
    return path / "a.nc"


@pytest.mark.parametrize(
    ("attributes", "kept"),
    [
        ({}, [0, 1, 2, 10, 11, 12]),
        ({"missing_value": 1, "_FillValue": 2}, [0, 10, 11, 12]),
        ({"missing_value": [1, 11], "_FillValue": 2}, [0, 10, 12]),
        ({"valid_min": 2}, [2, 10, 11, 12]),
        ({"valid_max": 2, "scale_factor": 2}, [0, 2, 4]),
        ({"valid_range": [1, 10]}, [1, 2, 10]),
        ({"positive": "Down"}, [-12, -11, -10, -2, -1, 0]),
    ],
    ids=str,
)
def test_each_way_to_mark_no_data_or_depths_in_netcdf(attributes, kept, tmp_path):
    values = read_raster(grid(tmp_path, **attributes)).read(np.zeros(2, int), np.array([3, 2]))
    assert sorted(values[np.isfinite(values)]) == kept


def test_axes_in_kilometres_do_not_steepen_heights_in_metres(tmp_path):
    result = ms.solve(grid(tmp_path, "km", units="m"), [(5, 50), (7, 50)])
    assert result.network.cost == pytest.approx(np.hypot(2000, 2))
    result.save(tmp_path / "out", picture=False)
    assert ms.verify(tmp_path / "out", inputs=True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"order": "xy"}, "x before y"),
        ({"xs": (0, 1, 9)}, "not on an even grid"),
        ({"unit": "degrees"}, "rotated pole"),
    ],
    ids=str,
)
def test_a_netcdf_grid_that_gdal_would_misplace_is_refused(arguments, cause, tmp_path):
    with pytest.raises(ms.InputError, match=cause):
        read_raster(grid(tmp_path, **arguments))


def collection(path, *geometries):
    features = [{"type": "Feature", "properties": None, "geometry": each} for each in geometries]
    (path / "a.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path / "a.geojson"


def test_older_geojson_may_name_its_system_on_a_geometry(tmp_path):
    assert (
        read_layer(collection(tmp_path, POINT | {"crs": UTM}, None), "", SITES).system
        == "EPSG:32633"
    )
    with pytest.raises(ms.InputError, match="different coordinate systems"):
        read_layer(collection(tmp_path, POINT | {"crs": UTM}, POINT), "", SITES)
    with pytest.raises(ms.InputError, match="is a link"):
        read_layer(
            collection(tmp_path, POINT | {"crs": {"type": "link", "properties": {}}}), "", SITES
        )


def test_in_a_geopackage_a_measure_is_no_height_and_an_arc_is_no_chord(tmp_path):
    measured = struct.pack("<BI3d", 1, 2001, 1, 2, 77)
    half_circle = struct.pack("<BII6d", 1, 8, 3, 0, 0, 1, 1, 2, 0)
    shapes, path = np.array([measured, half_circle], object), tmp_path / "a.gpkg"
    pyogrio.raw.write(path, shapes, [], [], geometry_type="Unknown", crs="EPSG:32633")
    point, arc = (figure.lines[0] for figure in read_layer(path, "", SITES).figures)
    assert point.tolist() == [[1, 2]]
    assert np.linalg.norm(np.diff(arc, axis=0), axis=1).sum() == pytest.approx(np.pi, rel=1e-3)
