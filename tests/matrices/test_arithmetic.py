"""The bounds behind the proofs, against exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from flint import arb
from graphs import hermitian, network, second_difference, squared
from hypothesis import given, strategies as st

from mpquad.arithmetic.precision import working
from mpquad.arithmetic.scalars import real_ball
from mpquad.formulas.parser import parse
from mpquad.integrals.spectral.series import Expansion
from mpquad.krylov.processes import Subspace
from mpquad.krylov.reading import read_problem, term_of

fractions = np.frompyfunc(Fraction, 1, 1)


@given(
    st.integers(0, 10**6),
    st.sampled_from([53, 60, 200]),
    st.sampled_from([0, 1000]),
    st.sampled_from([1, Fraction(1, 3), 2**700]),
)
def test_the_moments_hold_the_exact_ones(seed, bits, shift, scale):
    entries, u = fractions(hermitian(6, seed) + shift * np.eye(6)) * scale, hermitian(6, seed + 1)[0]
    matrix, (vector,) = read_problem(entries, u=u)
    term, (low, high) = term_of(vector), matrix.interval(2)
    moments = Subspace(matrix, [(term,)]).chebyshev(bits, (low, high)).moments(16)
    mapped = (2 * entries - (low + high) * np.eye(6, dtype=int)) / (high - low)
    start = fractions(u) / Fraction(2) ** term.exponent
    current, following = start, mapped @ start
    with working(1000):
        for (ball,) in moments:
            assert ball.contains(real_ball(start @ current)) and ball.rad() < arb(2) ** (25 - bits)
            current, following = following, 2 * mapped @ following - current


@pytest.mark.parametrize(
    ("matrix", "effort", "slack"),
    [(hermitian(50), 1, 1e-9), (network(300), 1, 0.031), (squared(second_difference(12)), 2, 1e-9)],
)
def test_the_ends_of_the_spectrum_are_narrowed(matrix, effort, slack):
    values = np.linalg.eigvalsh(matrix if isinstance(matrix, np.ndarray) else matrix.toarray())
    low, high = read_problem(matrix)[0].interval(effort)
    assert low < values[0] and values[-1] < high < values[-1] * (1 + slack)


def test_a_large_grid_is_shown_to_be_positive():
    low, least = read_problem(squared(second_difference(60)))[0].interval(2)[0], 8 * np.sin(np.pi / 122) ** 2
    assert least / 2 < low < least


def test_no_ellipse_slips_round_a_pole_at_an_end():
    assert Expansion(parse("1/x", ("x",), "f"), (Fraction(0), Fraction(4))).degree(53) == np.inf
