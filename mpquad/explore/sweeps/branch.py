"""Follows one branch of a nonlinear equation from value to value.

On a branch, the chords between three close solutions have nearly the same slope. A jump to another branch
does not shrink with the step, and so fails that test at every length. Steps are shortened until they pass it.

Where two branches meet, a jump is short. But there the inverse of the derivative grows without bound, so that
has to change slowly too.

Newton's method starts from the last solution. A start along the chord would favour whatever passes the test,
so that is kept for the shortest steps, where it carries the branch through a crossing.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TypeAlias, cast

import numpy as np

from mpquad.arithmetic.precision import ROUGH_BITS, working
from mpquad.arithmetic.scalars import brief
from mpquad.arithmetic.types import Array
from mpquad.equations.answers.answer import Answer
from mpquad.equations.nonlinear.guesses import Guess
from mpquad.equations.solution import Solution, answer_of, components_of
from mpquad.equations.written.solution import NamedSolution
from mpquad.errors import ConvergenceError, MpquadError
from mpquad.explore.sweeps.job import Job
from mpquad.formulas.tree import Node
from mpquad.formulas.values.constants import as_node, from_node
from mpquad.formulas.values.evaluation import ball_at
from mpquad.inputs.numbers import read_tolerance
from mpquad.recent import Recent
from mpquad.tuning import Iterating, Sweeping

Solve: TypeAlias = Callable[[Node, object], Solution]
_SHORTENING = Fraction(6, 13)  # a half would keep hitting a singular value such as 0
_ASIDE = Fraction(1843, 4096)  # an odd or periodic equation has the very middle on the chord of a jump
_SHARES = [Fraction(k, 4096) for k in (97, 613, 1571, 2203, 2971, 3989)]  # special for no usual equation


@dataclass(frozen=True)
class Station:
    """A solution on the branch."""

    value: Node
    solution: Solution

    @cached_property
    def place(self) -> complex:
        return _place(self.value)

    @cached_property
    def samples(self) -> Array:
        """A row for each of the user's unknowns, which mean the same at all values."""
        solution, (left, right) = self.solution, map(as_node, self.solution.domain)
        points = [from_node(left + (right - left) * share) for share in _SHARES]
        rows = list(np.atleast_2d(solution(points)))
        if isinstance(solution, NamedSolution):
            constants = (own.name for own in solution.outputs.unknowns if own.is_constant)
            rows += [np.array([solution[name]] * len(points)) for name in constants]
        return np.array(rows, complex)

    @cached_property
    def answers(self) -> list[Answer]:
        return list(map(answer_of, components_of(getattr(self.solution, "inner", self.solution))))

    @cached_property
    def guess(self) -> Guess | None:
        """None at a value where the equation is linear, and has other components."""
        given = self.answers[0].given
        return None if given and given.is_linear else Guess.of(self.answers)

    def is_as_stable(self, other: "Station") -> bool:
        own, others = (each.answers[0].interpolant.solved.inverse for each in (self, other))
        return not (self.guess and other.guess) or abs(own.bits_above(others)) <= 1


def _place(value: Node) -> complex:
    with working(ROUGH_BITS):
        return complex(ball_at(value))


class Branch:
    def __init__(self, job: Job) -> None:
        self._job, self._stations, self._recent = job, list[Station](), Recent()
        self._end: tuple[complex, MpquadError] | None = None
        tol = job.options.get("tol")
        noise = 2 ** read_tolerance(tol, "tol").log2 * Sweeping.NOISE_FACTOR if tol is not None else 0
        self._floor = max(Sweeping.SAME_SOLUTION, noise)

    def solved(self, value: Node, recent: Recent) -> Solution:
        """To all its digits. Usually that solve is the one step there."""

        def solve(at: Node, start: object) -> Solution:
            return cast(Solution, self._job.solved(at, recent, start=start))

        station, is_rough = self._reached(value, solve)
        if not is_rough:
            return station.solution
        return self.confirmed(station, solve(value, station.guess or station.solution))

    def scouted(self, value: Node) -> Station:
        """To a few digits, as the start of a solve elsewhere."""
        return self._reached(value, self._rough)[0]

    def confirmed(self, station: Station, solution: Solution) -> Solution:
        if not self._is_small(Station(station.value, solution).samples - station.samples, [station]):
            raise ConvergenceError("Newton's method has left the branch, which lies very near another here")
        return solution

    def _rough(self, value: Node, start: object) -> Solution:
        subject = self._stations[-1].answers[0].given if self._stations else None
        is_text = subject and subject.kernel.is_text and all(g.expression for g in subject.sides)
        dps = self._job.options["dps"]
        dps = "float64" if is_text or dps == "float64" else Iterating.COARSE_DIGITS
        tol = self._floor / Sweeping.NOISE_FACTOR
        return cast(
            Solution, self._job.solved(value, self._recent, start=start, dps=dps, tol=tol, certify=False)
        )

    def _reached(self, value: Node, first_try: Solve) -> tuple[Station, bool]:
        """And whether it took shorter steps, which are rough. A failure leaves the branch where it was."""
        if not self._stations:
            self._stations = [Station(value, first_try(value, self._job.options["start"]))]
            return self._stations[0], False
        self._job.subject_at(value)  # an equation that cannot be posed says so itself
        stations, origin = self._stations, self._stations[-1]
        if _place(value) == origin.place:
            return Station(value, first_try(value, origin.guess or origin.solution)), False
        if self._end and _lies_between(origin.place, self._end[0], _place(value)):
            raise self._end[1]
        done, stride, solve, has_failed = Fraction(0), Fraction(1), first_try, False
        while done < 1:
            reach = min(done + stride, Fraction(1)).limit_denominator()
            at = value if reach == 1 else origin.value + (value - origin.value) * reach
            try:
                stations = self._stepped(stations, at, solve, has_failed, stride < Sweeping.SHORT_STRIDE)
                done, stride, has_failed = reach, stride * (1 if has_failed else 2), False
            except MpquadError as failure:
                stride, solve, has_failed = (reach - done) * _SHORTENING, self._rough, True
                if stride < Sweeping.SHORTEST_STRIDE:
                    raise self._lost(stations[-1], reach == 1, failure) from None
        self._stations, self._end = stations, None
        return stations[-1], solve is not first_try

    def _stepped(
        self, stations: list[Station], value: Node, solve: Solve, in_halves: bool, is_short: bool
    ) -> list[Station]:
        """The last two, after one more step."""
        if in_halves or not _is_even(stations, value):
            middle = stations[-1].value + (value - stations[-1].value) * _ASIDE
            stations = [
                stations[-1],
                Station(middle, self._rough(middle, self._start(stations, middle, is_short))),
            ]
        station = Station(value, solve(value, self._start(stations, value, is_short)))
        first, second = stations
        moved = station.samples - second.samples
        predicted = (second.samples - first.samples) * _ratio(stations, value)
        size = _sizes([*stations, station])
        length = max(np.abs(own / size).max() for own in (moved, predicted))
        is_straight = np.abs((moved - predicted) / size).max() <= max(Sweeping.BEND * length, self._floor)
        if not (is_straight and (is_short or length <= self._floor or station.is_as_stable(second))):
            raise ConvergenceError("the solution that Newton's method finds there lies on another branch")
        return [second, station]

    def _start(self, stations: Sequence[Station], value: Node, is_short: bool) -> object:
        earlier, last, ratio = stations[0].guess, stations[-1].guess, _ratio(stations, value)
        if last and earlier and len(last.values) == len(earlier.values) and abs(ratio) <= Sweeping.UNEVEN:
            move = (stations[-1].samples - stations[0].samples) * ratio
            if is_short or self._is_small(move / Sweeping.UNEVEN, stations):
                return last.beyond(earlier, ratio)
        return last or stations[-1].solution

    def _is_small(self, change: Array, stations: Sequence[Station]) -> bool:
        return bool(np.abs(change / _sizes(stations)).max() <= self._floor)

    def _lost(self, last: Station, is_at_value: bool, cause: MpquadError) -> MpquadError:
        """A value may be singular by itself, as where branches cross. Then the next one is tried."""
        if is_at_value:
            return cause
        shown = brief(last.place if last.place.imag else last.place.real, 3)
        error = ConvergenceError(
            f"the branch cannot be followed beyond about {self._job.name} = {shown}, where it may turn "
            f"back or blow up; sweep the rest from another start. Just beyond, {cause}"
        )
        self._end = last.place, error
        return error


def _sizes(stations: Sequence[Station]) -> Array:
    """Of each unknown. One that is far below the others may be noise."""
    sizes = np.max([np.abs(own.samples).max(axis=1) for own in stations], axis=0)
    return np.asarray(np.maximum(sizes, sizes.max() * Sweeping.LEAST_SHARE or 1)[:, None])


def _ratio(stations: Sequence[Station], value: Node) -> complex:
    """Of the next step to the last one."""
    last = stations[-1].place - stations[0].place
    ratio = (_place(value) - stations[-1].place) / last if last else np.inf
    return ratio if ratio.imag else ratio.real


def _is_even(stations: Sequence[Station], value: Node) -> bool:
    return 1 / Sweeping.UNEVEN <= abs(_ratio(stations, value)) <= Sweeping.UNEVEN


def _lies_between(start: complex, point: complex, end: complex) -> bool:
    share = (point - start) / (end - start)
    return 0 <= share.real < 1 and abs(share.imag) < Sweeping.SHORTEST_STRIDE
