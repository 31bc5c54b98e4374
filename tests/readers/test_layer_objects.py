"""A layer from geopandas is read in bulk, and is the same as its GeoJSON."""

import geopandas
import numpy as np
import pandas
import pytest
import shapely

import manifold_steiner as ms
from manifold_steiner.maps.files.layer_sources import SITES, read_layer

SHAPES = [
    "POINT (1 2)",
    None,
    "LINESTRING Z (0 0 1, 1 1 2, 2 0 3)",
    "POLYGON ((0 0, 4 0, 4 4, 0 0), (2 1, 3 1, 3 2, 2 1))",
    "POINT Z (1 2 3)",
    "LINESTRING EMPTY",
    "MULTILINESTRING ((0 0, 1 1), (2 2, 3 3))",
    "LINESTRING (5 5, 6 7)",
]


def corners(layer):
    return [[chain.tolist() for chain in figure.chains] for figure in layer.figures]


def test_a_data_frame_has_the_figures_and_the_properties_of_its_geojson():
    columns = {
        "Mass": [1.5, np.nan, *range(6)],
        "count": pandas.array([None, *range(7)], "Int64"),
        "kind": pandas.Categorical([*"abababa", None]),
        "tags": [["x", "y"], *[None] * 7],
    }
    frame = geopandas.GeoDataFrame(columns, geometry=shapely.from_wkt(SHAPES), crs=32633)
    frame = frame.rename_geometry("shape").set_axis([9, 9, *range(6)])
    layer, expected = (
        read_layer(each, "sites", SITES) for each in (frame, frame.__geo_interface__)
    )
    assert corners(layer) == corners(expected) == corners(read_layer(frame.geometry, "", SITES))
    assert layer.properties == expected.properties
    assert layer.properties[0] == {"mass": 1.5, "kind": "a", "tags": "x, y"}
    assert "UTM zone 33N" in layer.system


@pytest.mark.parametrize("end", [(1, np.inf, 0), (1, 1, np.nan)])
def test_a_corner_that_is_no_number_is_refused(end):
    with np.errstate(invalid="ignore"):
        lines = geopandas.GeoSeries(shapely.linestrings([[(0, 0, 0), (1, 1, 0)], [(1, 0, 0), end]]))
    with pytest.raises(ms.InputError, match="two or three finite numbers"):
        read_layer(lines, "streets", SITES)


def test_two_columns_with_one_name_are_refused():
    frame = geopandas.GeoDataFrame({"a": [1], "b": [2]}, geometry=[shapely.Point(0, 0)])
    with pytest.raises(ms.InputError, match="same name"):
        read_layer(frame.rename(columns={"b": "a"}), "sites", SITES)
