"""Matrices in fixed point, against FLINT's exact arithmetic; and the eigensolver that rests on them."""

import numpy as np
import pytest
from flint import acb, arb

from mpquad.arithmetic.eigen import leading
from mpquad.arithmetic.fixed import Fixed
from mpquad.arithmetic.magnitudes import magnitudes, two_to
from mpquad.arithmetic.precision import working
from mpquad.arithmetic.scalars import midpoints, objects
from mpquad.arithmetic.systems import Balls


def random_balls(random, shape, octaves, is_complex=False):
    def number():
        return (arb(random.uniform(-1, 1)) / 3 * arb((1, octaves - int(random.integers(40))))).mid()

    count = shape[0] * shape[1]
    return objects(acb(number(), number()) if is_complex else number() for _ in range(count)).reshape(shape)


@pytest.mark.parametrize("shape", [(1, 1, 1), (9, 2, 7), (9, 9, 3), (2, 9, 9), (100, 1, 90)])
@pytest.mark.parametrize(("octaves", "is_complex"), [(0, False), (-5003, True), (15, False)])
def test_sums_and_products_are_within_their_floor(shape, octaves, is_complex):
    random, size = np.random.default_rng(sum(shape)), two_to(octaves)
    with working(1000):
        a, b = random_balls(random, shape[:2], octaves, is_complex), random_balls(random, shape[1:], octaves)
        left, right = (Fixed.of_balls(each, size, size >> 300) for each in (a, b))
        assert magnitudes(left.balls() - a).largest() <= size >> 300
        product, exact = left.times(right, size**2 >> 200), left.balls() @ right.balls()
        assert magnitudes(product.balls() - exact).largest() <= size**2 >> 200
        short = Fixed.of_doubles(*product.normalised())
        assert magnitudes((product - short).balls()).largest() <= magnitudes(exact).largest() >> 47
        assert ((product - short + short).balls() == product.balls()).all()
        assert (product - product).normalised()[1].is_zero


def test_values_in_several_groups_and_batches_are_those_of_a_similar_triangle():
    count, random = 45, np.random.default_rng(0)
    with Balls(256).active():
        values = objects(arb(-1) ** k / (k + 1) / (1 if k < 36 else 2**60) for k in range(count))
        u, v = (random_balls(random, shape, 0) for shape in ((count, 1), (1, count)))
        basis = np.eye(count, dtype=int) + u @ v
        back = np.eye(count, dtype=int) - u @ v / (1 + (v @ u)[0, 0])
        triangle = np.diag(values) + np.triu(random_balls(random, (count, count), -4), 1) * values
        matrix = midpoints(basis @ triangle @ back)
        found = leading(matrix, 40, Balls(256))
        ordered = objects(sorted(found.values, key=lambda value: -abs(value).mid()))
        assert magnitudes(ordered[:40] - values[:40]).largest() < two_to(-240)
        assert magnitudes(matrix @ found.right - found.right * found.values).largest() < two_to(-240)
        assert [len(batch.groups) for batch in found.batches] == [3]
