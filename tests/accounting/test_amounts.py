"""A default mass or capacity applies only where nothing else in the input could have."""

import numpy as np
import pytest
import shapely
from maps import layer

import manifold_steiner as ms

PLANT = "name,x,y\nplant,0,0\n"
CORNER = np.array([5e5, 5e6])


@pytest.fixture
def cost(tmp_path):
    def solved(terminals, sinks=None, **options):
        (tmp_path / "sites.csv").write_text(terminals)
        if sinks is not None:
            (tmp_path / "sinks.csv").write_text(sinks)
            options["sinks"] = tmp_path / "sinks.csv"
        return ms.solve("plane", tmp_path / "sites.csv", gap=0.05, **options).network.cost

    return solved


def on_a_line(title, cells, places=(200, 100, 0)):
    return f"x,y,{title}\n" + "".join(f"{x},0,{c}\n" for x, c in zip(places, cells, strict=True))


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("load", [9, 16, -25]),
        ("Bedarf (kW)", [9, 16, ""]),
        ("kwh_per_year", [9, 16, 3]),
        ("2024", [9, 16, 3]),
        ("size", ["9 kW", "16 kW", "-"]),
        ("number", [4, 4, 1]),
    ],
)
def test_a_column_that_could_be_the_mass_is_named(title, cells, cost):
    table = on_a_line(title, cells)
    with pytest.raises(ms.InputError, match="--column") as refusal:
        cost(table, alpha=0.5)
    assert title in str(refusal.value)
    assert cost(table) == pytest.approx(200)  # one tree at α = 0
    assert cost(table, alpha=0.5, columns={"mass": 4}) == pytest.approx(200 + 100 * np.sqrt(8))


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        *((title, [7, 8, 9]) for title in ("id", "FID", "OBJECTID", "siteId", "Nr.", "", "lat")),
        ("osm_id", [5, 5, 6]),
        ("year_built", [1990, 2001, 1975]),
        ("address", ["1 High St", "2 High St", "The Mill"]),
        ("type", ["source", "source", "sink"]),
        ("type", ["house", "house", "plant"]),
        ("owner", ["Ann", "Bo", "Bo"]),
    ],
)
def test_a_column_that_fills_no_role_is_ignored(title, cells, cost):
    assert cost(on_a_line(title, cells), alpha=0.5) == pytest.approx(100 + 100 * np.sqrt(2))


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("what", ["sink", "source", "source"]),
        ("role", ["plant", "house", "house"]),
        ("is_sink", ["yes", "no", "no"]),
    ],
)
def test_a_column_that_marks_another_sink_is_named(title, cells, cost):
    with pytest.raises(ms.InputError, match=f"'{title}'.*line 2"):
        cost(on_a_line(title, cells), alpha=0.5)
    assert cost(on_a_line(title, cells)) == pytest.approx(200)


@pytest.mark.parametrize("cells", [[1, -1, 1, -1], ["source", "sink", "source", "sink"]])
def test_masses_that_could_part_the_network_matter_at_alpha_zero(cells, cost):
    with pytest.raises(ms.InputError, match="'flow'"):
        cost(on_a_line("flow", cells, (0, 1, 100, 101)))


def test_a_column_that_could_be_pairs_is_named(cost):
    table = on_a_line("commodity", "aabb", (0, 1, 100, 101))
    with pytest.raises(ms.InputError, match="pair=commodity"):
        cost(table)
    assert cost(table, columns={"pair": "commodity"}) == pytest.approx(2)


def test_sinks_with_a_demand_are_not_taken_for_outlets(cost):
    houses = on_a_line("demand", [9, 16], (100, 200))
    with pytest.raises(ms.InputError, match=r"mass=demand.*capacity=inf"):
        cost(PLANT, houses)
    assert cost(PLANT, houses, columns={"capacity": np.inf}) == pytest.approx(100)
    assert cost(PLANT, houses, columns={"mass": "demand"}, alpha=0.5) == pytest.approx(900)
    assert cost(PLANT, houses, columns={"mass": 1}, alpha=1) == pytest.approx(300)
    assert cost(PLANT, on_a_line("id", [1, 2], (100, 200))) == pytest.approx(100)


def test_the_same_holds_for_a_layer_and_the_command(tmp_path, command):
    plant = layer(tmp_path / "plant.gpkg", shapely.points([CORNER]))
    places = shapely.points(CORNER + [(100, 0), (200, 0)])
    call = "solve", "plane", plant, "--sinks", layer(tmp_path / "b.gpkg", places, kw=[9.0, 16.0])
    status, _, errors = command(*call)
    assert status == 2 and "mass=kw" in errors
    assert "network cost    100\n" in command(*call, "--column", "capacity=inf")[1]
    assert "network cost    200\n" in command(*call, "--column", "mass=1")[1]


def test_sources_with_a_yield_are_not_taken_to_be_boundless(cost):
    wells, town = on_a_line("yield", [1, 5], (100, 200)), "x,y,mass\n0,0,3\n"
    with pytest.raises(ms.InputError, match="capacity=yield"):
        cost(wells, town)
    assert cost(wells, town, columns={"capacity": "yield"}) == pytest.approx(200)
    assert cost(wells, town, columns={"capacity": np.inf}) == pytest.approx(100)


def test_a_blank_among_masses_is_named(cost):
    with pytest.raises(ms.InputError, match="line 3"):
        cost(PLANT, on_a_line("mass", [40, "", 15], (100, 200, 300)))


def test_the_capacities_of_generators_are_not_taken_for_outlets(cost):
    for title in ("capacity", "capacity (MW)"):
        turbines = on_a_line(title, [3.6, 3.6, ""])
        with pytest.raises(ms.InputError, match="line 4: the capacity is blank"):
            cost(turbines)
    assert cost(turbines, columns={"mass": 1}) == pytest.approx(100)
    assert cost(on_a_line("capacity", ["", "", 5])) == pytest.approx(200)
    with pytest.raises(ms.InputError, match="capacity=max_flow"):
        cost(on_a_line("max_flow", ["", 5, 5]))


def test_the_capacities_of_consumers_are_not_either(cost):
    houses = on_a_line("capacity (kW)", [9, 16], (100, 200))
    with pytest.raises(ms.InputError, match="are in kW, and the sources have no masses"):
        cost(PLANT, houses)
    assert cost(PLANT, houses, columns={"mass": "capacity (kW)"}) == pytest.approx(200)
    assert cost(PLANT, houses, columns={"mass": 1}) == pytest.approx(100)


def test_the_option_that_a_refusal_names_keeps_the_default(cost):
    wells, stores = on_a_line("depth", [30, 45], (0, 10)), "x,y\n100,0\n900,0\n"
    with pytest.raises(ms.InputError, match="--column mass=1 --column capacity=inf"):
        cost(wells, stores, alpha=1)
    kept = {"mass": 1, "capacity": np.inf}
    assert cost(wells, stores, alpha=1, columns=kept) == pytest.approx(190)


def test_masses_and_capacities_need_one_unit(cost):
    wells = "x,y,mass (kW)\n0,0,900\n"
    with pytest.raises(ms.InputError, match=r"is in kW, and .* is in MW"):
        cost(wells, on_a_line("capacity (MW)", [1, 1000], (100, 200)))
    assert cost(wells, on_a_line("capacity [kW]", [1, 1000], (100, 200))) == pytest.approx(200)


@pytest.mark.parametrize("columns", [{"mass": 0}, {"mass": np.nan}, {"capacity": -1}, {"cost": 2}])
def test_a_constant_that_cannot_apply_is_refused(columns, cost):
    with pytest.raises(ms.InputError, match="columns gives"):
        cost("x,y\n0,0\n1,0\n", columns=columns)
