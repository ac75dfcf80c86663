"""Gauss, anti-Gauss and averaged quadrature, and Nyström solvers, to any number of digits."""

from importlib import import_module
from typing import TYPE_CHECKING

from mpquad import late as _late, legacy as _legacy

__version__ = "0.1.0"
_legacy.install()

# Names are imported when they are used, so that the command line starts quickly.
_HOMES = {
    "errors": "MpquadError InputError LimitError FileError MissingExtraError EvaluationError "
    "PrecisionError SingularError UnavailableError ConvergenceError DivergenceError MpquadWarning",
    "storage": "restore",
    "cache": "clear_caches",
    "measures.base": "Measure",
    "measures.classical": "Jacobi Legendre Chebyshev Gegenbauer Laguerre Hermite",
    "rules.rule": "Rule",
    "rules.kinds": "gauss anti_gauss star averaged weighted_averaged kronrod radau lobatto "
    "truncated_averaged",
    "rules.product": "ProductRule product",
    "integrals.estimates": "Estimate estimate",
    "integrals.integration": "Integral integrate",
    "custom.weight": "WeightMeasure",
    "custom.moments": "MomentMeasure",
    "custom.recurrence": "RecurrenceMeasure",
    "custom.discrete": "DiscreteMeasure",
    "custom.tabulated": "TableMeasure",
    "custom.distributions": "from_scipy",
    "matrices.measure": "SpectralMeasure",
    "matrices.functionals": "Diagonal bilinear diagonal",
    "equations.equation": "Equation",
    "equations.fredholm": "Fredholm",
    "equations.volterra": "Volterra",
    "equations.urysohn": "Urysohn",
    "equations.solution": "Solution",
    "spectra.operator": "Operator",
    "spectra.results": "Eigenpairs Determinant",
    "files.tables": "Table",
    "explore.study": "Study",
    "explore.comparison": "study",
    "explore.sweeps.sweep": "Sweep Failure",
    "explore.approximation.approximation": "Approximation approximate",
    "files.export": "export save load verify",
    "files.proofs": "Verification",
    "explore.plots": "plot plot_staircase plot_errors plot_internality plot_map",
}
# Classes that users receive without a public name, which pickles hold; and the work behind Measure's methods.
_PRIVATE_HOMES = {
    "arithmetic.printed": "Real Complex",
    "formulas.values.constants": "Constant",
    "custom.building": "BuiltMeasure affine times added multiple",
    "custom.laws": "SampledMeasure LawMeasure",
    "equations.system_solution": "SystemSolution",
    "equations.written.solution": "NamedFunctions NamedSolution UnknownName",
    "files.saved": "SavedSolution",
    "files.solutions": "saved_parts with_call",
    "equations.nonlinear.guesses": "Guess",
    "explore.study": "Entry",
    "explore.sweeps.running": "run_sweep",
}
_HOME_OF, _PRIVATE_HOME_OF = (
    {name: module for module, names in homes.items() for name in names.split()}
    for homes in (_HOMES, _PRIVATE_HOMES)
)


def _find(name: str) -> object:
    if (home := _HOME_OF.get(name) or _PRIVATE_HOME_OF.get(name)) is None:
        raise AttributeError(f"module 'mpquad' has no attribute {name!r}")
    return getattr(import_module(f"mpquad.{home}"), name)


_late.provide(_find)

if TYPE_CHECKING:
    from mpquad.cache import clear_caches as clear_caches
    from mpquad.custom.discrete import DiscreteMeasure as DiscreteMeasure
    from mpquad.custom.distributions import from_scipy as from_scipy
    from mpquad.custom.moments import MomentMeasure as MomentMeasure
    from mpquad.custom.recurrence import RecurrenceMeasure as RecurrenceMeasure
    from mpquad.custom.tabulated import TableMeasure as TableMeasure
    from mpquad.custom.weight import WeightMeasure as WeightMeasure
    from mpquad.equations.equation import Equation as Equation
    from mpquad.equations.fredholm import Fredholm as Fredholm
    from mpquad.equations.solution import Solution as Solution
    from mpquad.equations.urysohn import Urysohn as Urysohn
    from mpquad.equations.volterra import Volterra as Volterra
    from mpquad.errors import (
        ConvergenceError as ConvergenceError,
        DivergenceError as DivergenceError,
        EvaluationError as EvaluationError,
        FileError as FileError,
        InputError as InputError,
        LimitError as LimitError,
        MissingExtraError as MissingExtraError,
        MpquadError as MpquadError,
        MpquadWarning as MpquadWarning,
        PrecisionError as PrecisionError,
        SingularError as SingularError,
        UnavailableError as UnavailableError,
    )
    from mpquad.explore.approximation.approximation import (
        Approximation as Approximation,
        approximate as approximate,
    )
    from mpquad.explore.comparison import study as study
    from mpquad.explore.plots import (
        plot as plot,
        plot_errors as plot_errors,
        plot_internality as plot_internality,
        plot_map as plot_map,
        plot_staircase as plot_staircase,
    )
    from mpquad.explore.study import Study as Study
    from mpquad.explore.sweeps.sweep import Failure as Failure, Sweep as Sweep
    from mpquad.files.export import export as export, load as load, save as save, verify as verify
    from mpquad.files.proofs import Verification as Verification
    from mpquad.files.tables import Table as Table
    from mpquad.integrals.estimates import Estimate as Estimate, estimate as estimate
    from mpquad.integrals.integration import Integral as Integral, integrate as integrate
    from mpquad.matrices.functionals import Diagonal as Diagonal, bilinear as bilinear, diagonal as diagonal
    from mpquad.matrices.measure import SpectralMeasure as SpectralMeasure
    from mpquad.measures.base import Measure as Measure
    from mpquad.measures.classical import (
        Chebyshev as Chebyshev,
        Gegenbauer as Gegenbauer,
        Hermite as Hermite,
        Jacobi as Jacobi,
        Laguerre as Laguerre,
        Legendre as Legendre,
    )
    from mpquad.rules.kinds import (
        anti_gauss as anti_gauss,
        averaged as averaged,
        gauss as gauss,
        kronrod as kronrod,
        lobatto as lobatto,
        radau as radau,
        star as star,
        truncated_averaged as truncated_averaged,
        weighted_averaged as weighted_averaged,
    )
    from mpquad.rules.product import ProductRule as ProductRule, product as product
    from mpquad.rules.rule import Rule as Rule
    from mpquad.spectra.operator import Operator as Operator
    from mpquad.spectra.results import Determinant as Determinant, Eigenpairs as Eigenpairs
    from mpquad.storage import restore as restore
else:
    __all__ = sorted(_HOME_OF)

    def __getattr__(name: str) -> object:
        if name not in _HOME_OF:
            raise AttributeError(f"module 'mpquad' has no attribute {name!r}")
        globals()[name] = value = _find(name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
