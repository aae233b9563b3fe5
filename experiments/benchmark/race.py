"""Check the answers of several solvers to one problem, and then time them side by side."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..tools import relative_error, timed, warm_times

_LONG = 10  # seconds


class Entrant(NamedTuple):
    name: str
    call: Callable[[], Any]
    target: str = ""  # for the ratio of its time to jaxhom's, as "≥ 5"; for a yardstick the inverse ratio, as "≤ 8"
    yardstick: bool = False  # it solves nothing, and serves as a unit of time
    compiles: bool = True  # if not, a long first call is as good as a warm one


class Race(NamedTuple):
    name: str
    entrants: list[Entrant]  # jaxhom first
    exact: Any
    accuracy: float  # the relative error that every entrant must stay within
    remark: str = ""


class Result(NamedTuple):
    entrant: Entrant
    error: float | None
    cold: float
    warm: float | None  # None if the answer was wrong


def run(race: Race, seconds: float) -> list[Result]:
    first = []
    for entrant in race.entrants:
        answer, cold = timed(entrant.call)
        first.append(Result(entrant, None if entrant.yardstick else relative_error(answer, race.exact), cold, None))
    right = [result for result in first if result.error is None or result.error <= race.accuracy]
    if not right or right[0] is not first[0]:
        raise RuntimeError(f"{race.name}: jaxhom is off by {first[0].error:.1e}, more than {race.accuracy:.0e}")
    warm = {result.entrant.name: result.cold for result in right if result.cold > _LONG and not result.entrant.compiles}
    warm |= warm_times({entrant.name: entrant.call for entrant, *_ in right if entrant.name not in warm}, seconds)
    return [result._replace(warm=warm.get(result.entrant.name)) for result in first]
