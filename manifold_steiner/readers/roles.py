"""What the argument `columns` says of each role: the user's own name for its column, or a value."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from ..errors import InputError
from ..maps.vectors import Layer
from ..problem.terminals import Column

ROLES: tuple[str, ...] = "x", "y", "z", "lon", "lat", "wkt", "vertex", "node"
ROLES += "name", "mass", "capacity", "pair", "cost"
_MAY_BE_CONSTANT = "mass", "capacity", "cost"


@dataclass(frozen=True, eq=False)
class Roles:
    """A name need only be in one of a job's files, so this keeps track of those that were found."""

    names: dict[str, str] = field(default_factory=dict)  # the user's, by role
    constants: dict[str, float] = field(default_factory=dict)  # the value in every row, by role
    _found: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, columns: Any) -> "Roles":
        """Return the roles for the argument `columns` of `solve`."""
        if columns is None:
            return cls()
        if not isinstance(columns, Mapping):
            raise InputError('columns must be a dictionary, such as {"mass": "Pop"}.')
        if unknown := [role for role in columns if role not in ROLES]:
            raise InputError(
                f"columns has the role {unknown[0]!r}, and the roles are {', '.join(ROLES)}. "
                "The role comes first, and then your own name."
            )
        constants = {
            role: float(value)
            for role, value in columns.items()
            if role in _MAY_BE_CONSTANT and isinstance(value, Real)
        }
        for role, value in constants.items():
            if not (0 < value < math.inf if role == "mass" else value >= 0):
                raise InputError(
                    f"columns gives every row the {role} {value:g}, which none can have."
                )
        names = {role: str(name) for role, name in columns.items() if role not in constants}
        return cls(names, constants)

    def roles_among(self, titles: list[str]) -> dict[str, int]:
        """Return the place, among some titles, of each role that has its name there in any case."""
        folded = [title.strip().casefold() for title in titles]
        wanted = {role: name.strip().casefold() for role, name in self.names.items()}
        places = {role: folded.index(name) for role, name in wanted.items() if name in folded}
        self._found.update(places)
        return places

    def constant(self, role: str) -> float | None:
        """Return the value that a role has in every row, if the user gave one."""
        if role in self.constants:
            self._found.add(role)
        return self.constants.get(role)

    def columns_of(self, layer: Layer, *wanted: str) -> tuple[dict[str, Column], list[Column]]:
        """Return the properties of a layer that play some roles, by role; and all the others."""
        titles = list({title: None for each in layer.properties for title in each})
        columns = [
            Column(title, [str(each.get(title, "")) for each in layer.properties])
            for title in titles
        ]
        own = Roles({role: self.names[role] for role in wanted if role in self.names})
        named = own.roles_among(titles)
        self._found.update(named)
        keys = [title.partition("(")[0].partition("[")[0].strip() for title in titles]
        places = {role: keys.index(role) for role in wanted if role in keys}
        places = {role: k for role, k in places.items() if k not in named.values()} | named
        others = [column for k, column in enumerate(columns) if k not in places.values()]
        return {role: columns[k] for role, k in places.items()}, others

    def require_found(self) -> None:
        """Raise `InputError` if a name was in none of the inputs, or a value had no row."""
        if missing := self.names.keys() - self._found:
            role = min(missing)
            raise InputError(f"no input has the column {self.names[role]!r}, named as the {role}.")
        if unused := self.constants.keys() - self._found:
            raise InputError(
                f"columns gives a {min(unused)}, and no input has a row that lacks one."
            )
