"""Networks as VTK lines, and back."""

from typing import Any

import numpy as np

from ..support import datasets
from ..support.arrays import Array
from ..support.datasets import Dataset
from .network import Network

_ARRAYS = "mass", "length", "unit_cost", "face"


def as_lines(networks: list[Network]) -> Dataset:
    """Return some networks on one domain as one dataset, each with points of its own."""
    starts = np.cumsum([0, *(len(network.points) for network in networks)])
    pairs = [*zip(networks, starts, strict=False)]
    names = [name for name in _ARRAYS if getattr(networks[0], name) is not None]
    arrays = {name: np.concatenate([getattr(each, name) for each in networks]) for name in names}
    segments = np.vstack([network.segments + start for network, start in pairs])
    lines = datasets.polydata(np.vstack([each.points for each in networks]), segments, **arrays)
    if seams := [network.seams + start for network, start in pairs if network.seams is not None]:
        lines.field_data["seams"] = np.vstack(seams)
    return lines


def as_numbered_lines(networks: list[Network]) -> Dataset:
    """Return them with the number of each point's and each segment's network, counted from one."""
    lines, numbers = as_lines(networks), 1 + np.arange(len(networks))
    lines.point_data["alternative"] = np.repeat(numbers, [len(each.points) for each in networks])
    lines.cell_data["alternative"] = np.repeat(numbers, [len(each.segments) for each in networks])
    return lines


def network_from(lines: Dataset, summary: dict[str, Any], number: int = 0) -> Network:
    """Return a result's own network from its lines, or else the alternative of some number."""
    entry, is_own = summary, np.ones(lines.n_points, bool)
    if number:
        entry, is_own = (
            summary["alternatives"][number - 1],
            lines.point_data["alternative"] == number,
        )
    if not is_own.any():
        raise ValueError(f"alternative {number} is missing")

    def own(pairs: Array) -> Array:
        return pairs[is_own[pairs[:, 0]]] - is_own.argmax()

    segments = datasets.cells_of(lines)
    names = [name for name in _ARRAYS if name != "face" or name in lines.cell_data]
    arrays = {name: np.array(lines.cell_data[name])[is_own[segments[:, 0]]] for name in names}
    seams = own(np.array(lines.field_data.get("seams", []), np.int64).reshape(-1, 2))
    return Network(
        points=np.array(lines.points)[is_own],
        segments=own(segments),
        alpha=summary["alpha"],
        tariff=summary.get("tariff"),
        nodes=[_label(node) for node in entry["nodes"]] if "nodes" in entry else None,
        seams=seams if len(seams) else None,
        _saved_cost=entry["network_cost"],
        _names=summary["names"],
        _system=summary["details"].get("crs"),
        **arrays,
    )


def _label(saved: Any) -> Any:
    return tuple(_label(part) for part in saved) if isinstance(saved, list) else saved
