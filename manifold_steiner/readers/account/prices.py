"""What zones, streets, edges and faces cost."""

from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry.figures import Figure, as_shape
from ...geometry.polygons import Polygons
from ...maps.vectors import Layer
from ...problem.terminals import Column
from ...support.arrays import Array
from ..layer_terminals import numbers_in
from ..roles import Roles
from . import titles


def zone_factors(layer: Layer, descriptions: list[str], roles: Roles) -> Array:
    """Return the factor of each zone of a layer, which is infinite where it has none."""
    columns, unread = roles.columns_of(layer, "cost")
    if (constant := roles.constant("cost")) is not None:
        return np.full(len(descriptions), constant)
    factors = np.full(len(descriptions), np.nan)
    if "cost" in columns:
        factors = numbers_in(columns["cost"], descriptions)
    could_be = titles.is_price if "cost" in columns else titles.is_factor
    for column in titles.likeliest_first(filter(could_be, unread)):
        is_filled = np.array([bool(cell) for cell in column.cells])
        if (doubtful := is_filled & np.isnan(factors)).any():
            default = f"{descriptions[doubtful.argmax()]} would be no-go"
            raise _unread("zones", column, default, "inf")
    return np.where(np.isnan(factors), np.inf, factors)


def stacking_order(zones: list[Figure], factors: Array) -> Array:
    """Return the order in which to lay a layer's zones, each over those before it.

    The order of a file's features is an accident. So no-go zones come last, and a zone comes after
    any that would hide it wholly.
    """
    depths = np.zeros(len(zones))
    if len(np.unique(factors[np.isfinite(factors)])) > 1:
        import shapely

        shapes = [as_shape(zone) for zone in zones]
        inner, _ = shapely.STRtree(shapes).query(shapes, "covered_by")
        depths = np.bincount(inner, minlength=len(zones)).astype(float)
    return np.lexsort((depths, np.isinf(factors)))


def street_factors(layer: Layer, descriptions: list[str], roles: Roles) -> Array:
    """Return the cost of a unit length of each street, which is one where it has none."""
    columns, unread = roles.columns_of(layer, "cost")
    if (constant := roles.constant("cost")) is not None:
        return np.full(len(descriptions), constant)
    if "cost" in columns:
        factors = numbers_in(columns["cost"], descriptions)
        return np.where(np.isnan(factors), 1.0, factors)
    for column in filter(titles.is_price, unread):
        raise _unread("streets", column, "each would cost its length", "1")
    return np.ones(len(descriptions))


def edge_weights(
    edges: list[tuple[Any, Any, dict]], roles: Roles, usual: list[str]
) -> Array | None:
    """Return the weights of networkx's edges, or None if they have no numbers.

    Unless the user names an attribute, it is the first of the `usual` ones that they have.
    """
    if (constant := roles.constant("cost")) is not None:
        return np.full(len(edges), constant)
    keys = list({key: None for *_, data in edges for key in data})
    names = [str(key) for key in keys]

    def column_of(key: Any) -> Column:
        return Column(str(key), [str(data.get(key, "")) for *_, data in edges])

    own = roles.names.get("cost")
    matches = [name for each in ([own] if own else usual) for name in _matching(each, names)]
    if own is not None and not roles.roles_among(names).keys() & {"cost"}:
        raise InputError(f"the edges have no attribute {own!r}: they have {', '.join(names)}.")
    key = keys[names.index(matches[0])] if matches else None
    if own is None and str(key).casefold() != "weight":
        could_be = titles.is_weight if key is None else titles.is_price
        others = [column_of(each) for each in keys if each != key]
        for column in titles.likeliest_first(filter(could_be, others)):
            default = f"each would weigh {'1, or the distance' if key is None else f'its {key}'}"
            raise _unread("edges", column, default, "1" if key is None else str(key))
    if key is None:
        return None
    for tail, head, data in edges:
        if data.get(key) is None:
            raise InputError(f"the edge {(tail, head)} has no attribute {key!r}.")
    return np.array([data[key] for *_, data in edges], float)


def _matching(wanted: str, names: list[str]) -> list[str]:
    """Return the names that are the wanted one: exactly, and then in any case."""
    alike = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    return sorted(alike, key=lambda name: name != wanted)


def _unread(what: str, column: Column, default: str, keep: str) -> InputError:
    return InputError(
        f"the {what} have the property {column.title!r}, which is not read, so {default}. If it "
        f'holds the cost, give --column "cost={column.title}". If not, give --column cost={keep}.'
    )


def require_plain_cost(cost: Any, source: Any) -> None:
    """Raise `InputError` if the argument `cost`, as an array or its name, has two readings."""
    name = cost if isinstance(cost, str) else None
    if isinstance(source, Polygons) and name is not None:
        if cost in source.face_data and cost in source.point_data:
            raise InputError(
                f"both a cell array and a point array are named {cost!r}, and either could be the "
                "cost. Rename or remove one."
            )
        cost = (source.point_data | source.face_data).get(cost)
    if not isinstance(cost, list | tuple | bool) and not hasattr(cost, "__array__"):
        return
    try:
        values = np.asarray(cost)
    except ValueError:  # its reader says what is wrong with it
        return
    may_be_mask = values.itemsize == 1 or (name is not None and titles.is_mask(name))
    if values.dtype == bool or (may_be_mask and np.unique(values).tolist() in ([0, 1], [0, 255])):
        raise InputError(
            "the cost is a mask, of True and False or of 1 and 0. As a cost, 0 would be free; but "
            "it may mean no-go. Give an array of floats, such as np.where(mask, 1, np.inf)."
        )
    if isinstance(source, Polygons) and name is None:
        fits_both = values.size == source.face_count == len(source.points)
        if fits_both and (values != values.flat[0]).any():
            raise InputError(
                "the mesh has as many faces as vertices, so the cost could be over either. Make it "
                "a cell array or a point array of a PyVista mesh, and give its name."
            )
