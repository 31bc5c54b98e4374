import json

import numpy as np
import pytest
from maps import GEOD
from support import assert_verifies

import manifold_steiner as ms

PAIRS = {
    "a town": [(13.377, 52.516), (13.412, 52.521)],
    "a street": [(151.2090, -33.8650), (151.2093, -33.8652)],
    "the date line": [(174.8, -36.8), (-149.6, -17.5)],
    "over a pole": [(15.6, 78.2), (-156.8, 71.3)],
    "from a pole": [(0, -90), (166.7, -77.8)],
    "half the globe": [(-0.1, 51.5), (151.2, -33.9)],
}


@pytest.mark.parametrize("name", PAIRS)
def test_two_sites_are_joined_by_the_geodesic(name, tmp_path):
    result = ms.solve("earth", PAIRS[name])
    exact = GEOD.line_length(*np.transpose(PAIRS[name]))
    assert result.network.cost == pytest.approx(exact, rel=1e-5)
    assert 0.995 * exact <= result.lower_bound <= exact
    assert_verifies(result, tmp_path)
    (feature,) = json.loads((tmp_path / "network.geojson").read_text())["features"]
    parts = feature["geometry"]["coordinates"]
    parts = parts if feature["geometry"]["type"] == "MultiLineString" else [parts]
    assert sum(GEOD.line_length(*np.transpose(p)) for p in parts) == pytest.approx(exact, rel=1e-5)
    assert all(np.abs(np.diff(p, axis=0)).max() < 180 and np.abs(p).max() <= 180 for p in parts)


def test_branches_meet_at_120_degrees():
    sites = np.array([(-9.1, 38.7), (24.9, 60.2), (23.7, 38.0)])
    network = ms.solve("earth", sites).network
    (fork,) = network.points[np.bincount(network.segments.ravel()) == 3]
    headings, _, lengths = GEOD.inv([fork[0]] * 3, [fork[1]] * 3, *sites.T)
    np.testing.assert_allclose(np.diff(np.sort(headings)), 120, atol=0.05)
    assert network.cost == pytest.approx(sum(lengths), rel=1e-5)


def test_a_zone_on_the_date_line_is_passed_round(tmp_path):
    zone = [(179.9, 9.9), (-179.9, 9.9), (-179.9, 10.3), (179.9, 10.3)]
    result = ms.solve("earth", [(179.5, 10), (-179.5, 10)], zones=[(zone, np.inf)])
    exact = GEOD.line_length([179.5, 179.9, -179.9, -179.5], [10, 9.9, 9.9, 10])
    assert result.network.cost == pytest.approx(exact, rel=1e-5) and result.gap <= 0.005
    assert_verifies(result, tmp_path)


def test_latitude_first_is_refused():
    with pytest.raises(ms.InputError, match="no longitude and latitude"):
        ms.solve("earth", [(35.7, 139.7), (37.6, 127.0)])
