"""A measure as users hold it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import NoReturn, Self, TypeAlias, cast

from flint import arb

from mpquad.arithmetic.magnitudes import magnitude, uncertainty
from mpquad.arithmetic.precision import Dps, Precision, working
from mpquad.arithmetic.printed import RealResults, Result
from mpquad.arithmetic.rounding import rounded_reals, rounded_strictly
from mpquad.arithmetic.scalars import read_only
from mpquad.arithmetic.types import Array, RealScalar
from mpquad.display import Card, Shown
from mpquad.docstrings import documented
from mpquad.errors import InputError, PrecisionError, quoted
from mpquad.formulas.values.constants import End, as_node, compare, from_node, mpfr_of, mpq_of, show
from mpquad.inputs.numbers import read_end, read_parameter
from mpquad.inputs.parameters import Args, Params
from mpquad.late import named
from mpquad.measures.model import Model, mass_of
from mpquad.storage import Fields, Stored, own_class
from mpquad.tuning import GUARD_BITS, Raising


class Measure(Shown, Stored, ABC):
    """A positive measure on the real line: the base class of all measures. Immutable.

    Make one with ``Jacobi``, ``Legendre``, ``Chebyshev``, ``Gegenbauer``, ``Laguerre``, ``Hermite``,
    ``WeightMeasure``, ``MomentMeasure``, ``RecurrenceMeasure``, ``DiscreteMeasure``, ``TableMeasure``,
    ``SpectralMeasure`` or ``from_scipy``. Measures can be added, and multiplied by positive numbers:
    ``mu + 2 * nu``.

    Examples
    --------
    >>> import mpquad as mq
    >>> isinstance(mq.Hermite(), mq.Measure), mq.Hermite().support
    (True, (-inf, inf))
    """

    _model: Model

    @property
    def support(self) -> tuple[End, End] | None:
        """The exact ends of the smallest interval that carries the measure; None if that is unknown."""
        return self._model.support

    @property
    def is_normalized(self) -> bool:
        """Whether the measure comes from ``normalized()``."""
        return self._model.is_normalized

    @property
    def is_symmetric(self) -> bool:
        """Whether the measure is known to be symmetric about some point."""
        return self._model.is_symmetric

    def normalized(self) -> Self:
        """The same measure with mass 1.

        Returns
        -------
        Measure
            Of the same class.

        Examples
        --------
        >>> import mpquad as mq
        >>> print(mq.integrate("x^2", mq.Hermite().normalized()).value)
        0.5
        """
        measure = object.__new__(type(self))
        vars(measure).update(vars(self), _model=self._model.normalized())
        return measure

    def affine(self, shift: object = 0, scale: object = 1) -> "Measure":
        """The image under x -> shift + scale * x, which has the same mass.

        Parameters
        ----------
        shift : number or str
            Where 0 goes.
        scale : number or str
            Not 0; a negative one mirrors the measure.

        Returns
        -------
        Measure
            Its rules cost what those of this one do.

        Raises
        ------
        InputError
            If a number is not real and finite, or the scale is 0.

        Examples
        --------
        >>> import mpquad as mq
        >>> mq.gauss(mq.Laguerre().affine(shift=5, scale=2), 1).nodes
        (mpf('7.0'),)
        """
        return cast(Measure, named("affine")(self, shift, scale))

    @documented
    def times(self, w: object, *, params: Params = None, args: Args = ()) -> "Measure":
        """The measure w(x) dmu(x).

        Parameters
        ----------
        w : str, SymPy expression or callable
            Nowhere negative on the support. For point masses it must be text; for a measure that is known
            by its moments or its recurrence, a polynomial with rational coefficients.
        {params}
        {args}

        Returns
        -------
        Measure
            It is not normalised.

        Raises
        ------
        InputError
            If w is negative somewhere, leaves no mass, or is not of the kind that the measure needs.

        Examples
        --------
        >>> import mpquad as mq
        >>> print(mq.gauss(mq.Legendre().times("1 + x"), 1)("x"))
        0.66666666666666666666666666666666666666666666666667
        """
        return cast(Measure, named("times")(self, w, params, args))

    __array_ufunc__ = None  # so that NumPy's numbers leave a product to the measure

    def __add__(self, other: "Measure") -> "Measure":
        if not isinstance(other, Measure):
            raise InputError(
                f"a measure is added to another measure, not to {quoted(other)}; affine moves it"
            )
        return cast(Measure, named("added")(self, other))

    def __radd__(self, other: "Measure | int") -> "Measure":
        """``sum`` starts from 0."""
        return self if type(other) is int and other == 0 else self + cast(Measure, other)

    def __mul__(self, factor: object) -> "Measure":
        return cast(Measure, named("multiple")(self, factor))

    __rmul__ = __mul__

    def __truediv__(self, divisor: object) -> "Measure":
        number = read_parameter(divisor, "the divisor of a measure")
        return self * (from_node(1 / as_node(number)) if compare(number, 0) else number)

    def recurrence(self, n: int, dps: Dps = None) -> tuple[RealResults, RealResults]:
        """The coefficients of p_{k+1} = (x - alpha_k) p_k - beta_k p_{k-1}; beta_0 is the mass.

        Parameters
        ----------
        n : int
            How many of each, from k = 0.
        dps : int or "float64", optional
            Digits. The default is 50, or ``mpmath.mp.dps`` if that is higher.

        Returns
        -------
        alpha, beta : tuple of mpf, or float64 array
            Each number is right to its last digit.

        Raises
        ------
        InputError
            If the measure has too few moments, coefficients or points.
        PrecisionError
            If its data cannot carry the digits, or a number is beyond the range of float64.

        Examples
        --------
        >>> import mpquad as mq
        >>> mq.Legendre().recurrence(3, dps=5)[1]
        (mpf('2.0'), mpf('0.33333'), mpf('0.26667'))
        """
        precision, model = Precision.of(dps), self._model
        degree = 2 * precision.size(n, "n") - 1
        model.check_data(degree, precision)
        for bits in (precision.working_bits << raised for raised in range(Raising.ATTEMPTS)):
            with working(bits):
                alpha, beta = model.scaled(degree, mpfr_of)
                lost = _bits_lost(alpha, beta, mpfr_of(model.frame[0]))
                beta[0] = mass_of(model)
            if bits - lost >= precision.bits + GUARD_BITS // 4:
                break
        if not precision.is_float:
            return rounded_reals(alpha, precision), rounded_reals(beta, precision)
        with working(bits):
            return read_only(alpha), read_only([rounded_strictly(value, precision) for value in beta])

    def exact_recurrence(self, n: int) -> tuple[tuple[Fraction, ...], tuple[Fraction, ...]] | None:
        """The recurrence of ``normalized()`` in fractions.

        Parameters
        ----------
        n : int
            How many of each coefficient, from k = 0.

        Returns
        -------
        alpha, beta : tuple of Fraction
            Or None, if they are not known to be rational.

        Raises
        ------
        InputError
            If the measure has too few moments, coefficients or points.

        Examples
        --------
        >>> import mpquad as mq
        >>> mq.Legendre().exact_recurrence(2)[1]
        (Fraction(1, 1), Fraction(1, 3))
        """
        degree, model = 2 * Precision(1).size(n, "n") - 1, self._model
        if not (model.is_rational and all(isinstance(part, Fraction) for part in model.frame)):
            return None
        alpha, beta = (
            tuple(Fraction(int(value.numerator), int(value.denominator)) for value in part)
            for part in model.scaled(degree, mpq_of)
        )
        return alpha, beta

    def cdf(self, x: object, dps: Dps = None) -> Result:
        """The distribution function.

        Parameters
        ----------
        x : number or str
            A real point, or an infinity.
        dps : int or "float64", optional
            Digits. The default is 50, or ``mpmath.mp.dps`` if that is higher.

        Returns
        -------
        mpf or float
            The mass at or below x, right relatively.

        Raises
        ------
        InputError
            For a measure that is known by its moments or its recurrence alone.
        PrecisionError
            If the digits cannot be had.

        Examples
        --------
        >>> import mpquad as mq
        >>> print(mq.Laguerre().cdf("log(4)"))
        0.75
        """
        precision, point, model = Precision.of(dps), read_end(x, "x"), self._model
        left, right = model.ends
        model.check_data(0, precision)
        for bits in (precision.working_bits << raised for raised in range(2 * Raising.ATTEMPTS)):
            with working(bits):
                if compare(point, right) >= 0:
                    value = model.mass()
                elif isinstance(point, float) or compare(point, left) < 0:
                    value = arb(0)
                else:
                    value = model.share_below(point) * model.mass()
                if value.is_finite() and uncertainty(value) <= magnitude(value) >> (precision.bits + 2):
                    return rounded_strictly(value, precision)
        raise PrecisionError(f"the distribution function of {self!r} cannot be resolved at {show(point)}")

    def _set(self, **fields: object) -> None:
        vars(self).update(fields)

    @abstractmethod
    def _data(self) -> Fields:
        """What ``_load`` makes the same measure from, apart from its normalisation."""

    @abstractmethod
    def _load(self, data: Fields) -> None: ...

    def _stored(self) -> Fields:
        fields = {**self._data(), "normalized": self.is_normalized}
        if type(self) is not own_class(self):
            fields["attributes"] = {name: value for name, value in vars(self).items() if name != "_model"}
        return fields

    def _restore(self, fields: Fields) -> None:
        self._set(**fields.get("attributes", {}))  # those of a user's subclass
        self._load(fields)
        self._model.is_normalized = fields["normalized"]

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError("a measure is immutable")

    __delattr__ = __setattr__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Measure) and self._model.identity() == other._model.identity()

    def __hash__(self) -> int:
        return hash(self._model.identity())

    def __str__(self) -> str:
        return repr(self._model)

    def _card(self) -> Card:
        facts = []
        if formula := self._model.formula():
            facts.append(("weight", f"{formula}, scaled to mass 1" if self.is_normalized else formula))
        support = "unknown" if self.support is None else f"[{', '.join(map(show, self.support))}]"
        return Card(repr(self), [*facts, ("support", support)])


Over: TypeAlias = Measure | Sequence[object]
"""A measure, or an interval."""


def model_of(measure: Measure) -> Model:
    return measure._model


def _bits_lost(alpha: Array, beta: Array, shift: RealScalar) -> float:
    """An alpha is known to the precision of the entries around it, so a small one has fewer bits."""
    spread = max([magnitude(shift), *(magnitude(value) ** 0.5 for value in beta[1:2])])
    return max((spread.bits_above(magnitude(value)) for value in alpha if value), default=0.0)
