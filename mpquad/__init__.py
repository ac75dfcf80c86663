"""Gauss, anti-Gauss and averaged quadrature, and Nyström solvers, to any number of digits."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names are imported on first use, so that the command line starts quickly.
_HOMES = {
    "errors": "MpquadError InputError LimitError EvaluationError PrecisionError SingularError "
    "ConvergenceError DivergenceError MpquadWarning",
    "cache": "clear_caches",
    "measures.measure": "Measure",
    "measures.classical": "Jacobi Legendre Chebyshev Gegenbauer Laguerre Hermite",
    "rules.rule": "Rule",
    "rules.kinds": "gauss anti_gauss star averaged weighted_averaged radau lobatto truncated_averaged",
    "integrals.estimates": "Estimate estimate",
    "integrals.integration": "Integral integrate",
    "custom.weight": "WeightMeasure",
    "custom.moments": "MomentMeasure",
    "custom.recurrence": "RecurrenceMeasure",
    "custom.discrete": "DiscreteMeasure",
    "fredholm.equation": "Fredholm",
    "fredholm.solution": "Solution",
    "output.study": "Study study",
    "output.export": "export save load",
    "output.plots": "plot plot_staircase plot_errors plot_internality",
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_HOME_OF)

    def __getattr__(name: str) -> Any:
        if name not in _HOME_OF:
            raise AttributeError(f"module 'mpquad' has no attribute {name!r}")
        globals()[name] = value = getattr(import_module(f"mpquad.{_HOME_OF[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
