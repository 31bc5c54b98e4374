"""What each terminal sends or receives."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...problem.terminals import Column, Terminals
from ...support.arrays import Array
from ..roles import Roles
from . import titles


def with_amounts(tables: list[Terminals], roles: Roles, is_flat: bool) -> list[Terminals]:
    """Return the terminals, and then any sinks, with the defaults and the constants filled in.

    `is_flat` says whether every mass has the same price, as it has at α = 0.
    """
    _require_one_unit(tables)
    if len(tables) == 1:
        tables = [_alone(tables[0], roles, is_flat)]
    else:
        tables = _beside_sinks(*tables, roles=roles, is_flat=is_flat)
    for table in tables:
        table.require_amounts()
    return [_with_note_on_unread(table) for table in tables]


def _alone(table: Terminals, roles: Roles, is_flat: bool) -> Terminals:
    """Return the one table of a job. If it has no masses, the last row is the sink."""
    if _has_masses(table):
        table = _filled(table, "capacities", roles, "capacity")
    if table.pairs is None:
        for column in filter(titles.is_pairing, table.unread):
            raise _unread(table, column, "any source could serve any sink", "pair", None)
    if (mass := roles.constant("mass")) is not None:
        masses = np.where(table.outlets, np.nan, mass)
        if table.pairs is None and not table.outlets.any():
            masses[-1] = -masses[:-1].sum()
        return replace(table, masses=masses)
    if not _has_masses(table):
        _require_plain_outlets(table, roles)
        if not is_flat or _has_limits(table):
            _require_no_quantity(table, "each source would send 1", "mass", "mass=1")
        if table.pairs is None and not table.outlets.any():
            _require_no_other_sinks(table, is_flat)
            for column in filter(titles.is_limit, table.unread):
                raise _unread(table, column, "every row would be joined", "capacity", "mass=1")
    return table


def _beside_sinks(
    sources: Terminals, sinks: Terminals, *, roles: Roles, is_flat: bool
) -> list[Terminals]:
    """Return both tables, with a mass or a capacity in each row unless they are pairs."""
    if _is_blank(sinks).any():
        sinks = _filled(sinks, "capacities", roles, "capacity")
    elif _has_masses(sinks):
        sources = _filled(sources, "capacities", roles, "capacity")
    if "mass" in roles.constants:
        sources, sinks = _with_constant_mass(sources, sinks, roles)
    for table in filter(_has_masses, (sources, sinks)):
        table.require_amounts()
    if sources.pairs is not None or sinks.pairs is not None:
        return _as_pairs(sources, sinks, is_flat)

    if _is_blank(sinks).any():
        sets_scale = not is_flat and not _has_masses(sources)
        if len(sinks.names) > 1 or sets_scale:
            default = "the sinks would be outlets, of which only the cheapest are joined"
            _require_no_quantity(sinks, default, "mass", "capacity=inf")
    if _is_blank(sources).any():
        sources = _with_default_supplies(sources, sinks, roles, is_flat)
    return [sources, _with_value(sinks, "capacities", np.inf)]


def _with_default_supplies(
    sources: Terminals, sinks: Terminals, roles: Roles, is_flat: bool
) -> Terminals:
    """Return the sources, which supply what the sinks need if those all have masses, or else 1."""
    if not np.isnan(sinks.amounts("masses")).any():
        if len(sources.names) > 1:
            default = "the sources would supply any amount, and only the cheapest be joined"
            _require_no_quantity(sources, default, "capacity", "capacity=inf")
        return _with_value(sources, "capacities", np.inf)
    _require_plain_outlets(sources, roles)
    if _has_limits(sinks) and (unit := sinks.units.get("capacity")):
        raise InputError(
            f"the capacities of {sinks.source} are in {unit}, and the sources have no masses, so "
            "each would send 1 to the cheapest sink. If that is meant, give --column mass=1. If "
            "the capacities are what the sinks receive, name that column as the mass."
        )
    if not is_flat or _has_masses(sinks) or _has_limits(sinks) or _has_limits(sources):
        keep = "mass=1" + " --column capacity=inf" * bool(_is_blank(sinks).any())
        _require_no_quantity(sources, "each source would send 1", "mass", keep)
    return _with_value(sources, "masses", 1.0)


def _with_constant_mass(
    sources: Terminals, sinks: Terminals, roles: Roles
) -> tuple[Terminals, Terminals]:
    """Return both with the user's mass in each blank row, but for a lone one that balances them."""
    has_balance = sources.outlets.any() or sinks.outlets.any() or sinks.pairs is not None
    lone = [table for table in (sinks, sources) if _is_blank(table).tolist() == [True]]
    are_both_blank = _is_blank(sources).any() and _is_blank(sinks).any()
    spared = lone[:1] if are_both_blank and not has_balance else []
    first, second = (
        table if table in spared else _filled(table, "masses", roles, "mass")
        for table in (sources, sinks)
    )
    return first, second


def _as_pairs(sources: Terminals, sinks: Terminals, is_flat: bool) -> list[Terminals]:
    """Return both tables of pairs. If only one has masses, the other gets those of its partners."""
    if sources.pairs is None or sinks.pairs is None:
        labelled = "terminals" if sinks.pairs is None else "sinks"
        raise InputError(
            f"only the {labelled} have pair labels. A pair needs its label on its source and "
            "on its sink."
        )
    tables = [sources, sinks]
    weighed = [table for table in tables if _has_masses(table)]
    if not weighed and not is_flat:
        for table in tables:
            _require_no_quantity(table, "each source would send 1", "mass", "mass=1")
    if len(weighed) != 1:
        return tables
    masses = dict(zip(weighed[0].pairs or [], np.abs(weighed[0].amounts("masses")), strict=True))
    return [
        replace(table, masses=np.array([masses.get(label, 1.0) for label in table.pairs or []]))
        for table in tables
    ]


def _has_masses(table: Terminals) -> bool:
    return not np.isnan(table.amounts("masses")).all()


def _has_limits(table: Terminals) -> bool:
    return bool(np.isfinite(table.amounts("capacities")).any())


def _is_blank(table: Terminals) -> Array:
    """Flag the rows that have neither a mass nor a capacity."""
    return np.isnan(table.amounts("masses")) & ~table.outlets


def _with_value(table: Terminals, field: str, value: float) -> Terminals:
    """Return the table with a mass or a capacity in each blank row."""
    values = np.where(_is_blank(table), value, table.amounts(field))
    return replace(table, masses=values) if field == "masses" else replace(table, capacities=values)


def _filled(table: Terminals, field: str, roles: Roles, role: str) -> Terminals:
    """Return the same with the user's constant for a role, if there is one."""
    value = roles.constant(role) if _is_blank(table).any() else None
    return table if value is None else _with_value(table, field, value)


def _unread(
    table: Terminals, column: Column, default: str, role: str, keep: str | None
) -> InputError:
    other = "rename it" if keep is None else f"give --column {keep}"
    return InputError(
        f"{table.source} has the column {column.title!r}, which is not read, so {default}. If it "
        f'holds the {role}, give --column "{role}={column.title}". If not, {other}.'
    )


def _require_no_quantity(table: Terminals, default: str, role: str, keep: str) -> None:
    """Raise `InputError` if a column that was left could have taken the place of a default."""
    found = titles.likeliest_first(filter(titles.is_quantity, table.unread))
    if found:
        others = ", ".join(repr(column.title) for column in found[1:])
        default += f" (nor {'is' if len(found) == 2 else 'are'} {others} read)" if others else ""
        raise _unread(table, found[0], default, role, keep)


def _require_no_other_sinks(table: Terminals, is_flat: bool) -> None:
    """Raise `InputError` if a column marks other sinks than the last row, and that matters.

    At a flat price it matters only if the network could then fall into parts.
    """
    for column in table.unread:
        if (sides := titles.sides_in(column)) is None:
            continue
        may_part = min(map(len, sides)) > 1 and titles.names_sides(column)
        is_default = [len(table.names) - 1] in sides
        if may_part or not (is_flat or is_default):
            row = table.descriptions[min(sides, key=len)[0]]
            raise InputError(
                f"{table.source} has the column {column.title!r}, which is not read, and seems to "
                f"say which rows are sinks, as at {row}. By default only the last row is one. Give "
                "a column mass that is negative at the sinks, naming it with --column mass=NAME, "
                "or give those as --sinks. To keep the default, give --column mass=1."
            )


def _require_plain_outlets(table: Terminals, roles: Roles) -> None:
    """Raise `InputError` if, in a table without masses, the capacities could be the masses.

    A generator's capacity is what it sends. Those of outlets are the few among many sources, and
    have no unit, since the sources' masses of 1 have none.
    """
    outlets, is_stated = table.outlets, "capacity" in roles.names or "capacity" not in table.units
    if is_stated or outlets.all() or np.isinf(table.amounts("capacities")).any():
        return
    if table.units["capacity"] or 2 * outlets.sum() > len(outlets):
        raise InputError(
            f"{table.descriptions[outlets.argmin()]}: the capacity is blank, so this row would "
            "send 1, and those with a capacity would be outlets that are joined only if they are "
            "needed. If that is meant, give --column mass=1. If the capacities are what the rows "
            "send, call the column mass, and give this row as --sinks."
        )


def _require_one_unit(tables: list[Terminals]) -> None:
    stated = [
        (unit, f"the {role} of {table.source} is in {unit}")
        for table in tables
        for role, unit in table.units.items()
        if role in ("mass", "capacity") and unit
    ]
    for unit, text in stated[1:]:
        if unit.casefold().replace(" ", "") != stated[0][0].casefold().replace(" ", ""):
            raise InputError(f"{stated[0][1]}, and {text}. Give both in one unit.")


def _with_note_on_unread(table: Terminals) -> Terminals:
    ignored = ", ".join(column.title for column in table.unread if column.title)
    note = f"terminals: ignored the columns {ignored}"
    return replace(table, notes=table.notes + [note] * bool(ignored))
