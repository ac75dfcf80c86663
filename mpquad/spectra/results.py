"""What an operator's methods return."""

from dataclasses import dataclass, field

from mpquad.arithmetic.enclosures import WithEnclosure, WithEnclosures, value_rows
from mpquad.arithmetic.printed import RealResult, Result
from mpquad.arithmetic.scalars import brief, text_of
from mpquad.arithmetic.types import Array, Ball
from mpquad.display import Card, Shown, shortened
from mpquad.equations.solution import Solution, call_of, standing
from mpquad.storage import Fields


@dataclass(frozen=True, repr=False, eq=False)
class Eigenpairs(Shown, WithEnclosures):
    """What ``Operator.eigenpairs`` returns.

    Parameters
    ----------
    values : array
        The eigenvalues, as ``Operator.eigenvalues`` gives them.
    errors : array
        The absolute error of each: a bound if it is ``certified``, and else a cautious estimate.
    functions : tuple of Solution
        Of norm 1 in L²(μ). Those of a multiple value are an orthonormal basis of its space.
    description : str
        The operator.
    enclosures : tuple of flint.arb or flint.acb, or None
        Balls that are proved to hold the eigenvalues.
    why_not_certified : str
        One line, if there are none.

    Examples
    --------
    >>> import mpquad as mq
    >>> pairs = mq.Operator("x*y", (0, 1)).eigenpairs(1, dps=10)
    >>> print(pairs.values[0], pairs.functions[0](1))
    0.3333333333 1.732050808
    """

    values: Array
    errors: Array
    functions: tuple[Solution, ...]
    description: str
    enclosures: tuple[Ball, ...] | None = None
    why_not_certified: str = ""

    @property
    def certified(self) -> bool:
        """Whether ``enclosures`` hold eigenvalues. For a symmetric kernel, none is missing either."""
        return self.enclosures is not None

    def _stored(self) -> Fields:
        if self.functions and self.functions[0].dps == "float64":  # each function would solve again
            return call_of(self.functions[0])
        return super()._stored()

    def _restore(self, fields: Fields) -> None:
        if "subject" in fields:
            vars(self).update(vars(fields["subject"].eigenpairs(**fields["arguments"])))
        else:
            super()._restore(fields)

    def _card(self) -> Card:
        return eigenvalue_card(self, shortened(len(self.values)))


def eigenvalue_card(pairs: Eigenpairs, shown: list[int | None]) -> Card:
    facts = [("errors", standing(pairs.certified, pairs.why_not_certified))]
    return Card(
        f"eigenvalues of {pairs.description}", facts, ["k", "value", "error"], value_rows(pairs, shown)
    )


@dataclass(frozen=True, repr=False)
class Determinant(Shown, WithEnclosure):
    """What ``Operator.determinant`` returns.

    Parameters
    ----------
    value : number
        det(I + z K), right relatively; 0 if it is within its error of that.
    error : number
        The absolute error: a bound if it is ``certified``, and else a cautious estimate.
    description : str
        The operator and z.
    enclosure : flint.arb or flint.acb, or None
        A ball that is proved to hold the determinant.
    why_not_certified : str
        One line, if there is none.

    Examples
    --------
    >>> import mpquad as mq
    >>> print(mq.Operator("x*y", (0, 1)).determinant(6, dps=10).value)
    3.0
    """

    value: Result
    error: RealResult
    description: str
    enclosure: Ball | None = field(default=None, compare=False)
    why_not_certified: str = field(default="", compare=False)

    @property
    def certified(self) -> bool:
        """Whether ``enclosure`` holds it."""
        return self.enclosure is not None

    def _card(self) -> Card:
        error = f"{brief(self.error, 2)}, {standing(self.certified, self.why_not_certified)}"
        return Card(self.description, [("value", text_of(self.value)), ("error", error)])
