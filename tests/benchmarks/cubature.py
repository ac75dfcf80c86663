"""Double and triple integrals, against mpmath.quad and scipy.integrate.cubature."""

import time
from functools import partial

import mpmath
import numpy as np
from measure import Row, compared, duration, worst_of
from scipy import integrate

import mpquad as mq

# Each is text, and the same for the functions of mpmath or of NumPy.
DOUBLE = {
    "exp(-x*y)": lambda m, x, y: m.exp(-x * y),
    "1/(1+x^2+y^2)": lambda m, x, y: 1 / (1 + x**2 + y**2),
    "cos(9*x+7*y)": lambda m, x, y: m.cos(9 * x + 7 * y),
    "sqrt(1+x+y)*log(2+x*y)": lambda m, x, y: m.sqrt(1 + x + y) * m.log(2 + x * y),
    "exp(-25*((x-1/2)^2+(y-1/4)^2))": lambda m, x, y: m.exp(-25 * ((x - 0.5) ** 2 + (y - 0.25) ** 2)),
    "1/(1+4*x+3*y)^3": lambda m, x, y: 1 / (1 + 4 * x + 3 * y) ** 3,
}
TRIPLE = {
    "exp(-x*y*z)": lambda m, x, y, z: m.exp(-x * y * z),
    "1/(1+x+y+z)^4": lambda m, x, y, z: 1 / (1 + x + y + z) ** 4,
    "cos(9*x+7*y+5*z)": lambda m, x, y, z: m.cos(9 * x + 7 * y + 5 * z),
    "sqrt(1+x^2+y^2+z^2)": lambda m, x, y, z: m.sqrt(1 + x**2 + y**2 + z**2),
    "1/(1+10*(x^2+y^2+z^2))": lambda m, x, y, z: 1 / (1 + 10 * (x**2 + y**2 + z**2)),
}


def ours(text, count, dps):
    return mq.integrate(text, dict.fromkeys("xyz"[:count], (0, 1)), dps)


def timed(work):
    mq.clear_caches()
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def double_integrals():
    times = {}
    for text, f in DOUBLE.items():
        mine, result = timed(partial(ours, text, 2, 50))
        with mpmath.workdps(50):
            theirs, value = timed(partial(mpmath.quad, partial(f, mpmath), (0, 1), (0, 1)))
            assert result.certified and abs(value / result.value - 1) < 1e-45
        times[text] = mine, theirs
    text = max(times, key=lambda name: times[name][0] / times[name][1])
    work = f"double integrals, 50 digits, proved; worst of {len(times)}: {text}"
    yield compared(work, times[text][0], "`mpmath.quad`", times[text][1])


def triple_integrals():
    runs = {text: timed(partial(ours, text, 3, 30)) for text in TRIPLE}
    assert all(result.certified for _, result in runs.values())
    text = max(runs, key=lambda name: runs[name][0])
    yield Row(f"triple integrals, 30 digits, proved; worst of {len(runs)}: {text}", duration(runs[text][0]))


def cubature_in_float64():
    def theirs(f, count):
        return integrate.cubature(lambda p: f(np, *p.T), [0] * count, [1] * count, rtol=1e-13).estimate

    def agree(result, value):
        return abs(value / result.value - 1) < 1e-12

    for name, count, cases in (("double", 2, DOUBLE), ("triple", 3, TRIPLE)):
        for kind, given in (("text", lambda text, f: text), ("callables", lambda text, f: partial(f, np))):
            rivals = {
                text: (partial(ours, given(text, f), count, "float64"), partial(theirs, f, count), agree)
                for text, f in cases.items()
            }
            yield worst_of(f"{name} integrals of {kind}, float64", "SciPy's `cubature`", rivals, cold=False)


# Older versions of SciPy have no cubature.
BENCHMARKS = (double_integrals, triple_integrals, *[cubature_in_float64] * hasattr(integrate, "cubature"))
