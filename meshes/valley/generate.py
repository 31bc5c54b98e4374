"""Write the made-up map of this folder: `python meshes/valley/generate.py`, with the extra geo."""

from pathlib import Path

import numpy as np
import pyogrio
import pyproj
import rasterio
import shapely
from numpy.typing import NDArray
from rasterio.features import rasterize

FOLDER, SYSTEM, PIXEL = Path(__file__).parent, "EPSG:32633", 50
CORNER = np.array([480_000, 5_200_000])  # the south-west one; the places below count from it
GRID = rasterio.transform.from_origin(0, 4000, PIXEL, PIXEL)
HILLS = (
    (1500, 3000, 650, 420),
    (4300, 900, 700, 380),
    (3900, 3300, 450, 260),
    (900, 600, 450, 170),
)
ROAD = (0, 1750), (900, 1500), (2200, 1100), (2900, 1250), (3700, 2050), (4900, 2350), (6000, 3300)


def write_raster(name: str, values: NDArray, **profile: float) -> None:
    place = {"crs": SYSTEM, "transform": rasterio.Affine.translation(*CORNER) * GRID}
    form = {"count": 1, "dtype": values.dtype, "compress": "deflate"}
    with rasterio.open(
        FOLDER / name, "w", "GTiff", *values.shape[::-1], **place, **form, **profile
    ) as file:
        file.write(values, 1)


def write_layer(name: str, shapes: list, /, **columns: list) -> None:
    system = "EPSG:4326" if name.endswith("json") else SYSTEM
    change = pyproj.Transformer.from_crs(SYSTEM, system, always_xy=True).transform
    moved = shapely.transform(shapes, lambda points: np.transpose(change(*(points + CORNER).T)))
    values = [np.array(each, object if key == "name" else float) for key, each in columns.items()]
    (FOLDER / name).unlink(missing_ok=True)
    kind = shapes[0].geom_type if name.endswith("shp") else "Unknown"
    pyogrio.raw.write(
        FOLDER / name, shapely.to_wkb(moved), values, [*columns], crs=system, geometry_type=kind
    )


def main() -> None:
    x, y = GRID * (np.indices((80, 120))[::-1] + 0.5)
    heights = 640 + 0.015 * x + 18 * np.sin(x / 290 + y / 410) * np.cos(y / 260 - x / 620)
    for east, north, width, height in HILLS:
        heights += height * np.exp(-((x - east) ** 2 + (y - north) ** 2) / width**2)
    lake = np.hypot((x - 2750) / 520, (y - 2250 - 0.3 * (x - 2750)) / 300) < 1
    write_raster(
        "heights.tif", np.where(lake, -9999, heights).astype("float32").round(1), nodata=-9999
    )
    friction = np.select([heights > 930, heights > 790], [4, 2.5], 1.5).astype("float32")
    rasterize([(shapely.LineString(ROAD), 1)], out=friction, transform=GRID)
    write_raster("friction.tif", friction)

    town = shapely.Polygon([(350, 1950), (800, 1850), (950, 2200), (600, 2450), (300, 2300)])
    sites = {"farm": (2500, 3600), "mill": (1900, 350), "mine": (4450, 1100), "lodge": (5500, 3500)}
    substation = shapely.Point(5700, 500)
    shapes = [town, *map(shapely.Point, sites.values()), substation]
    write_layer("sites.gpkg", shapes, name=["town", *sites, "substation"])
    marsh = shapely.Polygon([(1300, 1750), (2100, 1550), (2250, 2100), (1600, 2350)])
    forest = shapely.Polygon([(3300, 2650), (4700, 2750), (4900, 3800), (3200, 3850)])
    write_layer("reserves.geojson", [marsh, forest], name=["marsh", "old forest"], cost=[np.nan, 3])
    write_layer(
        "grid.shp", [shapely.LineString([(5700, 500), (5450, 1500), (4800, 2050)])], name=["trunk"]
    )


if __name__ == "__main__":
    main()
