"""A formula on a grid is rearranged, and must keep its values."""

import numpy as np
import pytest
from flint import acb, arb

from mpquad.arithmetic.precision import working
from mpquad.arithmetic.scalars import objects
from mpquad.formulas.values.evaluation import ball_at
from mpquad.inputs.reading import read_function


@pytest.mark.parametrize(
    "text",
    [
        "exp(-2*(x-y)/3)*x*y/7",
        "sin(pi*(x^2-y))*cos((x+2*y)/5)",
        "cos(x-y)*x*(x-y)^2*exp(y)*(x-y)^2",
        "sin(100*I*(x-y))*exp(-200*abs(x-y))",
        "sign(sin(x-y)) + sqrt(1-cos(x-y))",
        "exp(3/(x+y)) + sin((x+y)*x) + min(x,y)*max(x,2*y)",
    ],
)
def test_a_grid_has_the_values_of_its_points(text):
    formula, axis = read_function(text, "the kernel", 2), objects(arb(k) / 16 for k in range(1, 13))
    with working(200):
        values = formula.accurate_balls(axis[None, :], axis[:, None])
        largest = max(abs(value).mid() for value in values.flat)
    with working(600):
        for (row, column), value in np.ndenumerate(values):
            assert acb(value).overlaps(acb(ball_at(formula.node, x=axis[column], y=axis[row])))
            assert value.rad() < 1e-55 * largest
