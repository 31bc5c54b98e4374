"""Your own job: from a GeoTIFF and a list of sites to layers for QGIS. Needs the extra `geo`.

In the folder `meshes/valley`, the command for this is

    manifold-steiner solve heights.tif sites.gpkg --cost friction.tif \\
        --zones reserves.geojson --existing grid.shp --out out
"""

from collections.abc import Iterator

import manifold_steiner as ms


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    valley = ms.sample_path("valley")
    result = ms.solve(
        valley / "heights.tif",
        valley / "sites.gpkg",
        cost=valley / "friction.tif",
        zones=valley / "reserves.geojson",
        existing=valley / "grid.shp",
        gap=0.02 if quick else 0.005,
    )
    network = result.network
    yield "", result, {"m of new line": network.length[~network.reused].sum()}


if __name__ == "__main__":
    for case in run():
        print(*case)
