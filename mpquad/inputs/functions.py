"""Users' functions, from text, SymPy or callables, evaluable on arrays of either number system."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np
from flint import arb

from mpquad.arithmetic.matrices import as_doubles
from mpquad.arithmetic.precision import FLOAT_BITS, GUARD_BITS, current_bits, working
from mpquad.arithmetic.scalars import (
    NAN,
    Array,
    Scalar,
    brief,
    magnitude,
    objects,
    to_ball,
    to_mpmath,
    uncertainty,
)
from mpquad.arithmetic.systems import System
from mpquad.errors import EvaluationError, InputError, MpquadError, PrecisionError, quoted
from mpquad.inputs import tree
from mpquad.inputs.doubles import Watch, watching_conversions
from mpquad.inputs.evaluation import in_balls, in_doubles
from mpquad.inputs.numbers import ROUNDED_DIGITS, number_node, significant_digits
from mpquad.inputs.parser import parse
from mpquad.inputs.symbolic import from_sympy, is_sympy, sympy_callable
from mpquad.inputs.tree import Node

_SPOT_CHECKS = 4
# How much of the guard an evaluation may use up before it is repeated with more bits.
_TOLERATED_LOSS_BITS = 12
_MOST_EXTRA_BITS = 8192
_to_mpmath = np.frompyfunc(to_mpmath, 1, 1)
_to_balls = np.frompyfunc(to_ball, 1, 1)


class Function(ABC):
    """A function of x, or of x and y. Where it has no value, ``balls`` and ``doubles`` give NaN."""

    role: str
    label: str

    @property
    def expression(self) -> Node | None:
        return None

    @property
    def takes_any_precision(self) -> bool:
        """Whether it may be evaluated in multiprecision even if the user asked for float64."""
        return True

    @abstractmethod
    def balls(self, *points: Array) -> Array: ...

    def doubles(self, *points: Array) -> Array:
        with working(FLOAT_BITS + GUARD_BITS):
            return as_doubles(self.accurate_balls(*map(_to_balls, points)))

    def accurate_balls(self, *points: Array) -> Array:
        """Values that are right to the working precision, relative to the largest of them."""
        return self.balls(*points)

    def attempt(self, system: System, *points: Array) -> Array:
        return self.doubles(*points) if system.is_float else self.accurate_balls(*points)

    def values(self, system: System, *points: Array) -> Array:
        """Finite values, or an error that names the point."""
        values = self.attempt(system, *points)
        failed = undefined(values)
        if failed is not None:
            raise self.failure(*(axis[failed][0] for axis in np.broadcast_arrays(*points)))
        return values

    def failure(self, *point: Scalar) -> EvaluationError:
        place = ", ".join(f"{name} = {brief(value, 12)}" for name, value in zip("xy", point))
        return EvaluationError(f"{self.role} {quoted(self.label)} is not finite at {place}")


def undefined(values: Array) -> Array | None:
    """Where the values are not finite; None if all are."""
    if values.dtype != object:
        finite = np.isfinite(values)
    elif values.size == 0 or values.sum().is_finite():
        return None
    else:
        finite = np.array([value.is_finite() for value in values.flat]).reshape(values.shape)
    return None if finite.all() else ~finite


@dataclass(frozen=True)
class Formula(Function):
    node: Node
    role: str
    label: str

    @property
    def expression(self) -> Node:
        return self.node

    def balls(self, *points: Array) -> Array:
        return _spread(in_balls(self.node, dict(zip("xy", points))), points, object)

    def accurate_balls(self, *points: Array) -> Array:
        bits, extra = current_bits(), 0
        values = self.balls(*points)
        while not _sharp(values, bits - _TOLERATED_LOSS_BITS) and extra < _MOST_EXTRA_BITS:
            finite = [magnitude(v) for v in values.flat if v.is_finite() and not v.contains(0)]
            allowed = max(finite, default=-math.inf) - bits + _TOLERATED_LOSS_BITS
            blurred = np.array([uncertainty(v) > allowed for v in values.flat]).reshape(values.shape)
            if not blurred.any():
                break
            extra = 4 * extra or 128
            with working(bits + extra):
                values[blurred] = self.balls(*(axis[blurred] for axis in np.broadcast_arrays(*points)))
        return values

    def doubles(self, *points: Array) -> Array:
        with working(FLOAT_BITS + GUARD_BITS), np.errstate(all="ignore"):
            try:
                values = _spread(in_doubles(self.node, dict(zip("xy", points))), points, None)
            except TypeError:  # NumPy lacks some functions of a complex argument
                return super().doubles(*points)
            axes = np.broadcast_arrays(*points)
            failed = undefined(values)
            if failed is not None:  # an overflow on the way, or a complex value
                mended = super().doubles(*(axis[failed] for axis in axes))
                values = values.astype(np.result_type(values, mended), copy=False)
                values[failed] = mended
            return super().doubles(*points) if self._cancels(values, axes) else values

    def _cancels(self, values: Array, axes: Any) -> bool:
        """Compare a few values with ball arithmetic, to notice a formula that doubles ruin."""
        if values.size == 0:
            return False
        spots = np.linspace(0, values.size - 1, _SPOT_CHECKS).astype(int)
        right = super().doubles(*(axis.flat[spots] for axis in axes))
        error = np.abs(values.flat[spots] - right).max()
        tolerated = 2.0 ** (_TOLERATED_LOSS_BITS / 2 - FLOAT_BITS)
        return bool(error > tolerated * np.abs(right).max() and error > tolerated * np.abs(values).max())


def _sharp(values: Array, bits: int) -> bool:
    """A quick sufficient test: the radii together are small beside a few of the values."""
    if values.size == 0:
        return True
    size = max(map(magnitude, values.flat[:: max(1, values.size // 7)]))
    return uncertainty(values.sum()) <= size - bits + math.log2(values.size)


def _spread(values: Array, points: tuple[Array, ...], dtype: Any) -> Array:
    shape = np.broadcast_shapes(*(axis.shape for axis in points))
    values = np.asarray(values, dtype=dtype)
    if values.shape == shape and not any(values is axis for axis in points):
        return values
    return np.broadcast_to(values, shape).copy()


@dataclass(frozen=True)
class Routine(Function):
    """A Python callable."""

    function: Callable[..., Any]
    role: str
    label: str

    @property
    def takes_any_precision(self) -> bool:
        return False

    def balls(self, *points: Array) -> Array:
        axes = np.broadcast_arrays(*map(_to_mpmath, points))
        arguments = list(zip(*(axis.flat for axis in axes)))
        function, bits = self.function, current_bits()
        results, suspects = [], []
        with watching_conversions() as watch, working(bits):
            for argument in arguments:
                try:
                    results.append(function(*argument))
                except Exception as error:
                    results.append(self._no_value(error, argument, "mpmath numbers"))
                if watch.conversions:
                    suspects.append((argument, results[-1]))
                    watch.conversions = 0
                if mpmath.mp.prec != bits:
                    self._precision_changed(bits)
            self._refuse_doubles(suspects, watch)
        balls = [arb(r) if type(r) is mpmath.mpf and r._mpf_[1] else self._ball(r) for r in results]
        return objects(balls).reshape(axes[0].shape)

    def _precision_changed(self, bits: int) -> None:
        if mpmath.mp.prec < bits - GUARD_BITS:
            raise PrecisionError(f"{self.role} lowers mpmath's precision; leave mp.dps alone inside it")
        mpmath.mp.prec = bits

    def _refuse_doubles(self, suspects: list[tuple[Any, Any]], watch: Watch) -> None:
        watch.factor = 1 - 2.0**-30
        for argument, result in suspects[:: max(1, len(suspects) // (2 * _SPOT_CHECKS))]:
            try:
                moved = self.function(*argument)
            except (ArithmeticError, ValueError):
                continue
            if result is not NAN and moved != result and moved == moved:
                raise self._in_doubles()

    def _in_doubles(self) -> PrecisionError:
        return PrecisionError(
            f"{self.role} computes in doubles (float64, about 16 digits), as math and NumPy functions do; "
            'use mpmath functions or text for more digits, or pass dps="float64"'
        )

    def _ball(self, result: Any) -> Scalar:
        if isinstance(result, np.generic | np.ndarray) and result.size == 1:
            result = result.item()
        if result is NAN or isinstance(result, int):
            return to_ball(result)
        if hasattr(result, "_mpf_") or hasattr(result, "_mpc_"):
            return to_ball(result) if mpmath.isfinite(result) else NAN
        if isinstance(result, float | complex):
            if not np.isfinite(result):
                return NAN
            if max(map(significant_digits, (result.real, result.imag))) >= ROUNDED_DIGITS:
                raise self._in_doubles()
        if isinstance(result, str):
            raise InputError(f"{self.role} must return a number, not {quoted(result)}")
        return in_balls(number_node(result, f"the value of {self.role}"), {})

    def _no_value(self, error: Exception, argument: tuple[Any, ...], kind: str) -> Scalar:
        if isinstance(error, MpquadError | MemoryError):
            raise error
        if isinstance(error, ArithmeticError | ValueError):
            return NAN
        advice = ' NumPy and SciPy functions work in doubles: use mpmath, or pass dps="float64".'
        raise EvaluationError(
            f"{self.role} failed on the {kind} ({', '.join(map(brief, argument))}) with "
            f"{type(error).__name__}: {quoted(str(error), 120)}.{advice * ('ufunc' in str(error))}"
        ) from error

    def doubles(self, *points: Array) -> Array:
        with working(FLOAT_BITS), np.errstate(all="ignore"):
            axes = np.broadcast_arrays(*points)
            try:
                values = np.asarray(self.function(*(axis.copy() for axis in points)))
                # One number for many points is a constant only if the scalar calls say so too.
                if values.dtype.kind in "fciub" and values.ndim == axes[0].ndim:
                    return np.array(np.broadcast_to(values, axes[0].shape), np.result_type(values, float))
            except Exception:  # written for scalars; a real fault shows again below
                pass
            results = [self._double(point) for point in zip(*(axis.ravel().tolist() for axis in axes))]
        values = np.array(results, dtype=complex).reshape(axes[0].shape)
        return values if values.imag.any() else values.real.copy()

    def _double(self, point: tuple[float, ...]) -> complex:
        try:
            result = self.function(*point)
        except Exception as error:
            return float(self._no_value(error, point, "floats"))
        try:
            return complex(result + 0)
        except (TypeError, ValueError):
            raise InputError(f"{self.role} must return a number, not {quoted(result)}") from None


@dataclass(frozen=True)
class SympyRoutine(Function):
    """A SymPy expression outside the whitelist, evaluated by mpmath."""

    source: Any
    variables: tuple[str, ...]
    role: str
    label: str

    def balls(self, *points: Array) -> Array:
        return Routine(sympy_callable(self.source, self.variables), self.role, self.label).balls(*points)


def read_function(source: Any, role: str, arity: int = 1) -> Function:
    """A function of one variable may use x or y; it is stored as a function of x."""
    if isinstance(source, Function):
        return source
    if is_sympy(source) and getattr(source, "is_Function", False) and hasattr(source, "signature"):
        source = source(*(type(source.variables[0])(name) for name in "xy"[: len(source.variables)]))
    if isinstance(source, str):
        node, label = parse(source, ("x", "y"), role), " ".join(source.split())
    elif is_sympy(source):
        converted, label = from_sympy(source, ("x", "y"), role), str(source)
        if converted is None:
            names = frozenset(map(str, source.free_symbols))
            _check_arity(names, arity, role)
            return SympyRoutine(source, ("x", "y") if arity == 2 else (min(names, default="x"),), role, label)
        node = converted
    elif callable(source) and not hasattr(source, "_mpf_"):
        return Routine(source, role, str(getattr(source, "__name__", type(source).__name__)))
    else:
        try:
            node = number_node(source, role)
        except InputError as error:
            raise type(error)(
                f"{role} must be text, a SymPy expression, a callable or a number: {error}"
            ) from None
        label = str(node)
    if node in (tree.INFINITY, -tree.INFINITY):
        raise InputError(f"{role} must be finite")
    _check_arity(node.variables, arity, role)
    return Formula(node.substitute({"y": tree.X}) if arity == 1 else node, role, label)


def _check_arity(variables: frozenset[str], arity: int, role: str) -> None:
    if len(variables) > arity:
        raise InputError(f"{role} is a function of one variable, but uses both x and y")
