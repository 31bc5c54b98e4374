"""However a known job's files are changed, its cost stays right, or the change is named."""

import geopandas
import numpy as np
import pytest
import shapely
from maps import UTM

import manifold_steiner as ms

CORNER = np.array([500_000.0, 5_000_000])
# A plant feeds three houses along one line, through a marsh of factor 2 from 120 to 170.
PLACES, LOADS = np.array([100.0, 200, 300]), np.array([11.0, 16, 9])
TRUE = 100 * 6 + 150 * 5 + 100 * 3
MARSH = shapely.box(500_120, 4_990_000, 500_170, 5_010_000)


class Job:
    """The columns of the three files. `changed` has words, one of which a refusal has to say."""

    def __init__(self, random):
        self.random, self.changed, self.decoys = random, [], []
        self.plant = {"name": ["plant"], "x": [CORNER[0]], "y": [CORNER[1]]}
        x, y = CORNER[0] + PLACES, np.full(3, CORNER[1])
        self.houses = {"name": [*"ABC"], "x": x, "y": y, "mass": LOADS.copy()}
        self.zones = {"name": ["marsh"], "cost": [2.0]}

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def retitle(self, table, old, new):
        if old in table:
            table[new] = table.pop(old)
            self.changed.append(repr(new.lower()))

    def rename_mass(self):
        title = self.pick("demand", "kW", "Load (kW)", "MASS", "Mass [kW]", "q", "Bedarf", "weight")
        self.retitle(self.houses, "mass", title)

    def rename_cost(self):
        self.retitle(self.zones, "cost", self.pick("factor", "Cost", "penalty", "k", "Faktor"))

    def rename_axes(self):
        for axis, title in zip("xy", self.pick(("Easting", "Northing"), "EN", "XY"), strict=True):
            self.retitle(self.houses, axis, title)
        self.changed.append("--column")

    def add_columns(self):
        table = self.pick(self.plant, self.houses, self.zones)
        title = self.pick("id", "floors", "year", "remark")
        rows = range(len(table["name"]))
        table[title] = [f"row {k}" if title == "remark" else 1990 + k for k in rows]
        self.changed.append(title)

    def blank_a_mass(self):
        if "mass" in self.houses:
            row = self.random.integers(3)
            self.houses["mass"][row] = np.nan
            self.changed.append(f"({'abc'[row]})")

    def change_units(self):
        unit, size = self.pick(("km", 1e3), ("mm", 1e-3), ("ft", 0.3048))
        if "x" in self.houses and "y" in self.houses:
            self.houses[f"x ({unit})"] = self.houses.pop("x") / size
            self.houses["y (m)"] = self.houses.pop("y")

    def add_layer(self):
        shape = self.pick(shapely.Point(CORNER), MARSH.boundary, shapely.box(*CORNER, *CORNER + 9))
        self.decoys.append(shape)
        self.changed.append("decoy")

    def solve(self, folder):
        def frame(table):
            return geopandas.pd.DataFrame(table).iloc[:, self.random.permutation(len(table))]

        frame(self.plant).to_csv(folder / "plant.csv", index=False)
        houses = frame(self.houses)
        layers = {"zones": geopandas.GeoDataFrame(frame(self.zones), geometry=[MARSH], crs=UTM)}
        for number, shape in enumerate(self.decoys):
            layers[f"decoy{number}"] = geopandas.GeoDataFrame(geometry=[shape], crs=UTM)
        for name in self.random.permutation([*layers]):
            layers[name].to_file(folder / "zones.gpkg", layer=str(name))
        form = self.pick("csv", "semicolons", "xlsx", "frame")
        sinks = houses if form == "frame" else folder / f"houses.{form}"
        if form == "xlsx":
            houses.to_excel(sinks)
        elif form != "frame":
            houses.to_csv(sinks, **({"sep": ";", "decimal": ","} if form == "semicolons" else {}))
        files = {"sinks": sinks, "zones": folder / "zones.gpkg"}
        return ms.solve("plane", folder / "plant.csv", alpha=0.5, crs=UTM, gap=0.2, **files)


CHANGES = [Job.rename_mass, Job.rename_cost, Job.rename_axes, Job.add_columns, Job.blank_a_mass]
CHANGES += [Job.change_units, Job.add_layer]


@pytest.mark.parametrize("batch", range(4))
def test_each_outcome_is_the_right_cost_or_names_the_change(batch, tmp_path):
    solved = 0
    for seed in range(25 * batch, 25 * batch + 25):
        job = Job(np.random.default_rng(seed))
        for _ in range(job.random.integers(1, 4)):
            job.pick(*CHANGES)(job)
        (tmp_path / str(seed)).mkdir()
        try:
            result = job.solve(tmp_path / str(seed))
        except ms.InputError as refusal:
            assert any(word in str(refusal).lower() for word in job.changed), (seed, refusal)
        else:
            assert result.network.cost == pytest.approx(TRUE, rel=1e-3), (seed, job.changed)
            solved += 1
    assert 3 <= solved <= 22
