"""The user's own names for columns and properties, by the role that each plays."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ..errors import InputError
from ..maps.vectors import Layer

ROLES = "x", "y", "z", "lon", "lat", "wkt", "vertex", "name", "mass", "capacity", "pair", "cost"
_AMOUNTS = {"mass", "capacity", "pair"}  # any of these says what a sink receives


@dataclass(frozen=True, eq=False)
class Roles:
    """A name need only be in one of a job's files, so this keeps track of those that were found."""

    names: dict[str, str] = field(default_factory=dict)  # the user's, by role
    for_sinks: bool = False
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
        return cls({role: str(name) for role, name in columns.items()})

    def roles_among(self, titles: list[str]) -> dict[str, int]:
        """Return the place, among some titles, of each role that has its name there in any case."""
        folded = [title.strip().casefold() for title in titles]
        wanted = {role: name.strip().casefold() for role, name in self.names.items()}
        places = {role: folded.index(name) for role, name in wanted.items() if name in folded}
        self._found.update(places)
        return places

    def on_layer(self, layer: Layer) -> Layer:
        """Return the layer with each named property under its role, in place of any other."""
        titles = list({title: None for each in layer.properties for title in each})
        sources = {role: titles[place] for role, place in self.roles_among(titles).items()}
        properties = [
            {title: value for title, value in each.items() if title not in sources}
            | {role: each[title] for role, title in sources.items() if title in each}
            for each in layer.properties
        ]
        return replace(layer, properties=[each | self.implied(each) for each in properties])

    def implied(self, stated: Iterable[str]) -> dict[str, str]:
        """Return the values that a row is taken to have, if it states only these roles.

        A sink that does not say what it receives is an outlet without a limit.
        """
        return {"capacity": "inf"} if self.for_sinks and _AMOUNTS.isdisjoint(stated) else {}

    def require_found(self) -> None:
        """Raise `InputError` if a name was in none of the tables and layers."""
        if missing := self.names.keys() - self._found:
            role = min(missing)
            raise InputError(f"no input has the column {self.names[role]!r}, named as the {role}.")
