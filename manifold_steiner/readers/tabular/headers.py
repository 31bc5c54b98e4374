"""The roles that the titles of a header give to its columns."""

import re
from typing import NamedTuple

from ..roles import Roles

_ROLES = "x", "y", "z", "vertex", "node", "name", "mass", "capacity", "pair", "wkt"
_SYNONYMS = {"masses": "mass", "names": "name", "pairs": "pair", "vertices": "vertex"}
_SYNONYMS |= {"vertexid": "vertex", "vertexindex": "vertex", "easting": "x", "northing": "y"}
_SYNONYMS |= {"capacities": "capacity", "elevation": "z"}
_SYNONYMS |= {f"points{k}": axis for k, axis in enumerate("xyz")}
_SYNONYMS |= {axis + tail: axis for axis in "xyz" for tail in ("coord", "coordinate")}
_SYNONYMS |= {f"point{axis}": axis for axis in "xyz"}
_ANGLES = {
    head + name + tail: axis
    for axis, names in (("x", ("lon", "long", "lng", "longitude")), ("y", ("lat", "latitude")))
    for name in names
    for head in ("", "decimal")
    for tail in ("", "dd", "deg", "wgs84")
} | {"xdeg": "x", "ydeg": "y"}
_WKT = dict.fromkeys(("wkt", "wktgeom", "geometry", "geom", "thegeom"), "wkt")
_NODES = dict.fromkeys(("node", "nodes", "nodeid", "nodetag", "nodenumber"), "node")
_PLACES = {"x", "y", "vertex", "node", "wkt"}


class Header(NamedTuple):
    titles: list[str]  # as they are written; empty where a table has no header
    columns: dict[str, list[int]]  # the places of each role
    gives_angles: bool = False


def read_header(titles: list[str], roles: Roles) -> Header | None:
    """Return the roles in a row of titles, or None unless they say where the terminals are.

    A synonym counts only where the role's own name is absent. Angles, WKT and nodes count, in that
    order, only in a table that has no other places.
    """
    keys = _keys_of(titles, roles)
    keys = [key if _SYNONYMS.get(key) in keys else _SYNONYMS.get(key, key) for key in keys]
    found = ["" if key in ("wkt", "node") else key for key in keys]
    for others in (_ANGLES, _WKT, _NODES):
        if not _has_places(found):
            found = [others.get(key, own) for key, own in zip(keys, found, strict=True)]
    if not _has_places(found):
        return None
    columns = {role: [k for k, key in enumerate(found) if key == role] for role in _ROLES}
    gives_angles = any(keys[k] in _ANGLES for k in columns["x"])
    return Header(
        titles, {role: places for role, places in columns.items() if places}, gives_angles
    )


def _has_places(keys: list[str]) -> bool:
    return {"x", "y"} <= {*keys} or not {"vertex", "node", "wkt"}.isdisjoint(keys)


def _keys_of(titles: list[str], roles: Roles) -> list[str]:
    """Return the titles without case, punctuation or units, and with the user's roles in place.

    Any other column that would take one of those roles loses its meaning.
    """
    keys = [re.sub(r"[(\[].*[)\]]|[\W_]", "", title).casefold() for title in titles]
    named = roles.roles_among(titles)
    taken = {_role(role) for role in named}
    if _has_places([*taken]):
        taken |= _PLACES
    keys = ["" if _role(key) in taken else key for key in keys]
    for role, place in named.items():
        keys[place] = role
    return keys


def _role(key: str) -> str:
    return _SYNONYMS.get(key) or _ANGLES.get(key) or _WKT.get(key) or _NODES.get(key, key)
