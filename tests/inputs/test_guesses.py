"""What can be read in two ways is settled by what else the input says, or is refused."""

import numpy as np
import pytest
import pyvista as pv
from support import sheet

import manifold_steiner as ms


class Frame:
    """What the frames of pandas and Polars have in common."""

    def __init__(self, **columns):
        self.columns, self._values = list(columns), np.array([*columns.values()], object).T

    def to_numpy(self):
        return self._values

    def __array__(self, dtype=None, copy=None):
        return self._values.astype(dtype or float)


def noted(result, *words):
    return any(all(word in note for word in words) for note in result.notes)


def test_a_data_frame_is_read_by_its_headers():
    result = ms.solve("plane", Frame(mass=[4, -4], y=[0, 0], x=[0, 80]), alpha=0.5)
    assert result.network.cost == pytest.approx(160)


def test_points_marked_ras_are_turned_for_a_model_marked_lps(tmp_path):
    points, triangles = sheet(2)
    pv.PolyData.from_regular_faces(points + [1, 1, 0], triangles).save(
        tmp_path / "a.vtk", binary=False
    )
    lines = (tmp_path / "a.vtk").read_text().splitlines()
    (tmp_path / "a.vtk").write_text(
        "\n".join([lines[0], "3D Slicer output. SPACE=LPS", *lines[2:], ""])
    )
    (tmp_path / "a.csv").write_text("# CoordinateSystem = RAS\nx,y,z\n-1,-1,0\n-2,-1.5,0\n")
    result = ms.solve(tmp_path / "a.vtk", tmp_path / "a.csv")
    np.testing.assert_allclose(result.terminals, [(1, 1, 0), (2, 1.5, 0)], atol=1e-9)
    assert noted(result, "RAS", "LPS")


def test_row_numbers_without_a_header_are_not_taken_for_x(tmp_path):
    (tmp_path / "sites.txt").write_text("1 10 20\n2 30 25\n3 15 40\n")
    with pytest.raises(ms.InputError, match="counts the rows"):
        ms.solve(np.zeros((50, 50)), tmp_path / "sites.txt")


def test_geojson_that_is_nested_too_deeply_is_bad_input(tmp_path, command):
    nest = '{"type": "GeometryCollection", "geometries": ['
    (tmp_path / "deep.geojson").write_text(nest * 20_000 + "]}" * 20_000)
    status, _, errors = command(
        "solve", "earth", tmp_path / "deep.geojson", "--out", tmp_path / "o"
    )
    assert status == 2 and "nested too deeply" in errors
