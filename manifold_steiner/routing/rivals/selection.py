"""The choice among a router's rivals: the cheapest that are really different."""

from collections.abc import Iterable
from contextlib import suppress

from ...support.clock import Stopped
from ..routers.base import Hints, Router
from .difference import Sieve

_TIE = 1e-5  # a rival this near to the best may lead on to further ties
_ROUNDING = 1e-9  # a rival that is cheaper by less does not take the place of the same network
_TRIES_PER_WANTED, _MORE_TRIES = 4, 12  # rivals of one network that are pulled taut, at the most
# So many rivals in a row may be of no use: once there are enough and the ties are past, since a
# sketch only suggests its cost; and before that, beside one for each that is known.
_SPARE, _PATIENCE = 2, 6
_MOST_FRUITLESS = 2  # rivals in a row whose own rivals are of no use


def best_distinct(best: Router, hints: Hints, count: int) -> list[Router]:
    """Return routers with up to `count` really different networks, the cheapest first.

    The first is `best`, unless a rival proves cheaper. Once time is up, it returns what it has.
    """
    found, expanded, tries = [best], [best], _TRIES_PER_WANTED * count + _MORE_TRIES
    sieve = Sieve(best.supplies.terminals, best.has_hole_between)
    with suppress(Stopped):
        _take(best.rivals(hints, tries, sieve), found, count)
        fruitless = 0
        while not best.stopped() and fruitless < _MOST_FRUITLESS:
            is_short = len(found) < count
            near = [r for r in found[:count] if is_short or r.cost <= found[0].cost * (1 + _TIE)]
            if (leader := next((r for r in near if r not in expanded), None)) is None:
                break
            expanded.append(leader)
            has_gained = _take(leader.rivals(None, tries // 2, sieve), found, count)
            fruitless = 0 if has_gained else fruitless + 1
    return found[:count]


def _take(rivals: Iterable[Router], found: list[Router], count: int) -> bool:
    """Add rivals to those that are `found`, until several in a row are not among the best `count`.

    Returns whether any was.
    """
    judge, idle, has_gained = found[0], 0, False
    for rival in rivals:
        same = [known for known in found if not judge.are_different(known, rival)]
        if all(rival.cost < known.cost * (1 - _ROUNDING) for known in same):
            found[:] = [known for known in found if known not in same]
            found.insert(sum(known.cost <= rival.cost * (1 + _ROUNDING) for known in found), rival)
        is_news = not same and rival in found[:count]
        idle, has_gained = 0 if is_news else idle + 1, has_gained or is_news
        is_tie = rival.cost <= found[0].cost * (1 + _TIE)
        has_enough = len(found) >= count and not is_tie
        if idle >= (_SPARE if has_enough else _PATIENCE + len(found)) or judge.stopped():
            break
    return has_gained
