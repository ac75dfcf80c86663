"""Sweeps over their single calls, and the distribution of Tracy and Widom."""

import time
from functools import partial

from measure import Row, compared, duration

import mpquad as mq

VALUES = [f"{k}/100" for k in range(51, 151)]
SINGLE_CALLS = slice(5, None, 10)  # which stand for all
EQUATIONS = {
    "a factor, c abs(x-y)": lambda c: mq.Fredholm("-c*abs(x-y)", "y", (0, 1), params={"c": c}),
    "a width, Love's": lambda c: mq.Fredholm("-c/(pi*(c^2+(x-y)^2))", 1, (-1, 1), params={"c": c}),
    "a factor, Chandrasekhar's type": lambda c: mq.Urysohn("c*f^2*y/(1+x+y)", 1, (0, 1), params={"c": c}),
}
AIRY = "(airyai(x)*airyaiprime(y) - airyaiprime(x)*airyai(y)) / (x-y)"


def timed(work):
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def against_single_calls(work, sweep, single, number):
    single(VALUES[0])
    ours, rows = timed(sweep)
    theirs, singles = timed(lambda: list(map(single, VALUES[SINGLE_CALLS])))
    assert not rows.failures
    assert all(abs(number(a) / number(b) - 1) < 1e-12 for a, b in zip(rows[SINGLE_CALLS], singles))
    return compared(work, ours, "100 single calls", theirs * len(VALUES) / len(singles))


def sweeps():
    for name, posed in EQUATIONS.items():
        for label, options in (("", {"certify": False}), (", proved", {}), (", float64", {"dps": "float64"})):
            yield against_single_calls(
                f"sweep of {name}{label}",
                partial(posed(1).sweep, "c", VALUES, progress=False, **options),
                lambda c, posed=posed, options=options: posed(c).solve(**options),
                lambda f: f(0.5),
            )
    operator = mq.Operator(AIRY, (-2, "inf"))
    yield against_single_calls(
        "sweep of z, Airy's determinant, float64",
        partial(operator.sweep, "z", VALUES, dps="float64", progress=False),
        partial(operator.determinant, dps="float64"),
        lambda determinant: determinant.value,
    )


def tracy_widom():
    def goe(s):
        return mq.Operator("airyai((x+y)/2)/2", (s, "inf")).determinant(-1, dps="float64")

    seconds, distribution = timed(lambda: mq.approximate(goe, (-9, 12), "float64", progress=False))
    density = distribution.derivative()
    variance = density.integral("s^2") - density.integral("s") ** 2
    assert abs(density.integral() - 1) < 1e-11
    work = f"`approximate`, Tracy–Widom's F₁ from {distribution.evaluations} determinants, float64"
    yield Row(f"{work}: variance {variance:.9f}", duration(seconds))


BENCHMARKS = (sweeps, tracy_widom)
