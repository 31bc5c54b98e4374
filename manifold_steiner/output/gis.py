"""The network of a georeferenced result, as GeoJSON and as a GeoPackage."""

from pathlib import Path

import numpy as np

from ..maps.writing import Rows, write_layers
from .content import Content


def write_maps(result: Content, folder: Path) -> None:
    """Write the layers of a result, if it is on a map or has a coordinate system."""
    system = result.details.get("crs")
    if system is None and "map" not in result.details:
        return
    stretches = result.network._stretches()
    places = result.terminals[:, : stretches.coordinates[0].shape[1]]
    others = {
        "terminals": Rows(list(places), {"name": result.names, "mass": result.masses.tolist()})
    }
    if (ways := result._annex.get("connections")) is not None:
        table = {"name": result.details["sites"], "length": ways["length"].tolist()}
        others["connections"] = Rows(list(np.array(ways.points)[:, :2].reshape(-1, 2, 2)), table)
    if result.alternatives:
        others["alternatives"] = _numbered([each._stretches() for each in result.alternatives])
    write_layers(folder, stretches, others, system, result.details.get("shape") == "earth")


def _numbered(networks: list[Rows]) -> Rows:
    """Return the stretches of some networks as one layer, with the number of each one's network."""
    numbers = [k for k, rows in enumerate(networks, 1) for _ in rows.coordinates]
    table = {name: [v for rows in networks for v in rows.table[name]] for name in networks[0].table}
    return Rows(
        [line for rows in networks for line in rows.coordinates], {"alternative": numbers} | table
    )
