"""The numbers that users receive: mpmath's own, which print all their right digits."""

import re
from typing import TypeAlias

import mpmath
from mpmath import libmp

from mpquad.arithmetic.formats import formatted
from mpquad.arithmetic.types import Array
from mpquad.storage import Fields, Stored


class Real(Stored, mpmath.mpf):  # type: ignore[misc]
    """An ``mpf`` whose printed digits do not depend on ``mp.dps``.

    A change of sign keeps them. Other arithmetic is mpmath's, at ``mp.dps``.
    """

    _digits = 0  # mpmath makes some results of arithmetic in the class of an operand

    @property
    def digits(self) -> int:
        return self._digits or int(mpmath.mp.dps)

    def __neg__(self) -> "Real":
        return make_real(libmp.mpf_neg(self._mpf_), self._digits)

    def __abs__(self) -> "Real":
        return make_real(libmp.mpf_abs(self._mpf_), self._digits)

    def conjugate(self) -> "Real":
        return self

    def __str__(self) -> str:
        text = str(libmp.to_str(self._mpf_, self.digits))
        # mpmath appends ".0" even where that is no digit of the number.
        whole = re.fullmatch(r"(-?([1-9][0-9]*))\.0(e.*)?", text)
        return whole[1] + (whole[3] or "") if whole and len(whole[2]) >= self._digits > 0 else text

    def __repr__(self) -> str:
        return f"mpf('{self}')"

    def __format__(self, spec: str) -> str:
        return formatted(spec, _for_format(self)) if spec else str(self)

    def _stored(self) -> Fields:
        sign, mantissa, exponent, _ = self._mpf_
        return {
            "mantissa": int(-mantissa if sign else mantissa),
            "exponent": int(exponent),
            "digits": self.digits,
        }

    def _restore(self, fields: Fields) -> None:
        self._mpf_ = libmp.from_man_exp(libmp.MPZ(fields["mantissa"]), fields["exponent"])
        self._digits = fields["digits"]


class Complex(Stored, mpmath.mpc):  # type: ignore[misc]
    """The same for an ``mpc``. A part that is much the smaller has fewer right digits."""

    _part_digits = 0, 0

    @property
    def real(self) -> Real:
        return make_real(self._mpc_[0], self._part_digits[0])

    @property
    def imag(self) -> Real:
        return make_real(self._mpc_[1], self._part_digits[1])

    @property
    def digits(self) -> int:
        return max(self.real.digits, self.imag.digits)

    def __neg__(self) -> "Complex":
        return make_complex(-self.real, -self.imag)

    def __abs__(self) -> Real:
        bits = max(libmp.dps_to_prec(self.digits), *(part[3] for part in self._mpc_))
        return make_real(libmp.mpc_abs(self._mpc_, bits, "n"), max(self._part_digits))

    def conjugate(self) -> "Complex":
        return make_complex(self.real, -self.imag)

    def __str__(self) -> str:
        return f"({self.real} {'-' if self.imag < 0 else '+'} {abs(self.imag)}j)"

    def __repr__(self) -> str:
        return f"mpc(real='{self.real}', imag='{self.imag}')"

    def __format__(self, spec: str) -> str:
        return formatted(spec, _for_format(self.real), _for_format(self.imag)) if spec else str(self)

    def _stored(self) -> Fields:
        return {"real": self.real, "imag": self.imag}

    def _restore(self, fields: Fields) -> None:
        real, imag = fields["real"], fields["imag"]
        self._mpc_, self._part_digits = (real._mpf_, imag._mpf_), (real._digits, imag._digits)


RealResult: TypeAlias = Real | float
Result: TypeAlias = Real | Complex | float | complex
RealResults: TypeAlias = tuple[Real, ...] | Array


def make_real(raw: object, digits: int) -> Real:
    number = object.__new__(Real)
    number._mpf_ = raw
    number._digits = digits
    return number


def make_complex(real: Real, imag: Real) -> Complex:
    number = object.__new__(Complex)
    number._restore({"real": real, "imag": imag})
    return number


def _for_format(number: Real) -> tuple[str, str, int]:
    return str(number), libmp.to_str(number._mpf_, number.digits + 20), number.digits


def knows_its_digits(value: object) -> bool:
    parts = (value.real, value.imag) if isinstance(value, Complex) else (value,)
    return all(isinstance(part, Real) and part._digits > 0 for part in parts)
