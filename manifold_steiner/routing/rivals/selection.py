"""The choice among a router's rivals: the cheapest that are really different."""

from contextlib import suppress

from ...support.clock import Stopped
from ..routers.base import Hints, Router

_TIE = 1e-3  # a rival this near to the best may lead on to further ties
_ROUNDING = 1e-9  # a rival that is cheaper by less does not take the place of the same network
_TRIES_PER_WANTED, _MORE_TRIES = 4, 12  # rivals of one network that are pulled taut, at the most
_SPARE = 2  # are found beyond those that are wanted, since a sketch only suggests its cost


def best_distinct(best: Router, hints: Hints, count: int) -> list[Router]:
    """Return routers with up to `count` really different networks, the cheapest first.

    The first is `best`, unless a rival proves cheaper. Once time is up, it returns what it has.
    """
    found, tries = [best], _TRIES_PER_WANTED * count + _MORE_TRIES
    with suppress(Stopped):
        _take_rivals(found, best, hints, count, tries)
        expanded = [best]
        while not best.stopped() and len(expanded) <= count:
            is_short = len(found) < count
            near = [r for r in found[:count] if is_short or r.cost <= found[0].cost * (1 + _TIE)]
            if (leader := next((r for r in near if r not in expanded), None)) is None:
                break
            expanded.append(leader)
            _take_rivals(found, leader, None, count, tries // 2)
    return found[:count]


def _take_rivals(
    found: list[Router], leader: Router, hints: Hints | None, count: int, tries: int
) -> None:
    """Add a leader's rivals to those that are `found`, until some more bring nothing better."""
    idle = 0
    for rival in leader.rivals(hints, tries):
        same = [known for known in found if not leader.are_different(known, rival)]
        is_gain = all(rival.cost < known.cost * (1 - _ROUNDING) for known in same)
        if is_gain:
            found[:] = [known for known in found if known not in same]
            found.insert(sum(known.cost <= rival.cost * (1 + _ROUNDING) for known in found), rival)
        is_among_best = is_gain and not same and rival in found[:count]
        idle = 0 if is_among_best else idle + (len(found) >= count)
        if idle > _SPARE or leader.stopped():
            return
