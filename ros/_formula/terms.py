"""What the user asked for: a variable and its scaling level, with no data in it."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import ClassVar

from ros._common.errors import ROSError
from ros._common.options import (
    MAX_DEGREE,
    MAX_GROUPS,
    MAX_KNOTS,
    MAX_NORMAL_GROUPS,
    check_choice,
    check_count,
    check_number,
)
from ros._formula.expression import Expression
from ros._formula.levels import TRAITS, Traits
from ros._formula.term_options import PLAIN, TermOptions, check_combination, check_options

Discretize = str | int | tuple[str, float] | None


class _Inherit(str):
    """Stands for the model's option, since ``discretize=None`` must be able to override it."""


class SomeKnots(int):
    """A number of knots that the user did not give, and that smoothing may therefore change."""


INHERIT = _Inherit("as the model")


def check_missing(missing: object, where: str = "") -> str:
    return check_choice(f"missing{where}", missing, ("drop", "raise", "mode", "category"))


def check_discretize(option: object, where: str = "") -> Discretize:
    name = f"discretize{where}"
    match option:
        case None:
            return None
        case "multiply" | "rank":
            return str(option)
        case Integral():
            return check_count(f"The number of groups in {name}", option, 2, MAX_GROUPS)
        case ("normal", groups):
            count = check_count(f"The number of groups in {name}", groups, 2, MAX_NORMAL_GROUPS)
            return "normal", count
        case ("width", width):
            return "width", check_number(f"The width in {name}", width, positive=True)
    raise ROSError(
        f"{name} is {option!r}. Use None, 'multiply', 'rank', a number of groups, "
        "('normal', groups) or ('width', width)."
    )


@dataclass(frozen=True)
class Term:
    """A variable and its scaling level. Use one of the subclasses.

    Parameters
    ----------
    column : str
        A column's name, an expression such as ``"np.log(x)"``, or ``"a:b"`` for crossed factors.
    missing : {"drop", "raise", "mode", "category"}, optional
        What to do with a missing value. By default, the model's option.
    discretize : str, int, tuple or None, optional
        ``None``, ``"multiply"``, ``"rank"``, a number of equal-sized groups, ``("normal", k)`` or
        ``("width", w)``. By default, the model's option for ``lin``, ``spl`` and ``mono``.
    penalty : float, default 1.0
        Multiplies the model's lasso and ridge. 0 keeps the term in the model, unshrunken.
    sparse : float, optional
        A lasso within the term, which merges categories or flattens steps. Not for ``lin``.
    soft : float, optional
        For ``ord`` and ``mono``: a price for going against the order, in place of a ban.
    shape : {"convex", "concave"}, optional
        For ``ord``, ``spl`` and ``mono``: the shape of the effect βφ.
    bound : float, optional
        No standardised quantification goes beyond ± this. Not for ``lin``. It is the only one of
        these options that the outcome takes.
    smooth : "auto" or float, optional
        A roughness penalty, whose amount the data choose or which leaves this many effective
        degrees of freedom. Not for ``lin``. See :doc:`smoothing`.
    by : str, optional
        A column of groups, each of which gets its own transformation. See :doc:`interactions`.

    See Also
    --------
    Linear, Nominal, Ordinal, Spline, MonotoneSpline, Auto, Interaction

    Examples
    --------
    >>> ros.Linear("np.log(weight)").label
    'np.log(weight)'
    """

    level: ClassVar[str]
    _own_options: ClassVar[TermOptions] = PLAIN  # unless the instance has its own

    column: str | Expression
    _: KW_ONLY
    missing: str = INHERIT
    discretize: Discretize = INHERIT
    penalty: float = PLAIN.penalty
    sparse: float | None = None
    soft: float | None = None
    shape: str | None = None
    bound: float | None = None
    smooth: float | str | None = None
    by: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.column, Integral):
            self._set("column", str(self.column))
        if not isinstance(self.column, str | Expression):
            raise ROSError(
                f"A term takes the name of a column, not a {type(self.column).__name__}. "
                "Put the values in the data and pass their name."
            )
        if not isinstance(self.missing, _Inherit):
            check_missing(self.missing, self._where)
        if not isinstance(self.discretize, _Inherit):
            self._set("discretize", check_discretize(self.discretize, self._where))
        direction = getattr(self, "direction", None)
        if direction is not None:
            check_choice(f"direction{self._where}", direction, ("increasing", "decreasing"))
        given = TermOptions(
            self.penalty, self.sparse, self.soft, self.shape, self.bound, self.smooth
        )
        if any(own is not default for own, default in zip(given, PLAIN, strict=True)) and hasattr(
            self, "level"
        ):
            self._set("_own_options", check_options(given, self.level, self.label))
            check_combination(
                [*self._own_options.given(), *["by"] * (self.by is not None)], self.label
            )
        if self.by is not None and not isinstance(self.by, str):
            raise ROSError(f"by{self._where} is {self.by!r}. Give the name of a column, in quotes.")

    @property
    def label(self) -> str:
        """The term's name in every result."""
        return str(self.column)

    @property
    def _traits(self) -> Traits:
        return TRAITS[self.level]

    @property
    def _where(self) -> str:
        return f" of {self.label!r}"

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _options(self, missing: str, discretize: Discretize) -> tuple[str, Discretize]:
        """``missing`` and ``discretize``, given the model's."""
        if not isinstance(self.missing, _Inherit):
            missing = self.missing
        if not isinstance(self.discretize, _Inherit):
            return missing, self.discretize
        return missing, None if self._traits.by_category else discretize


@dataclass(frozen=True)
class Linear(Term):
    """The standardised variable: ``lin(x)``.

    Parameters
    ----------
    column : str
        A column's name, or an expression such as ``"np.log(x)"``.
    missing : str, optional
        As in :class:`Term`.
    discretize : str, int, tuple or None, optional
        As in :class:`Term`.
    penalty, sparse, soft, shape, bound, smooth, by : optional
        As in :class:`Term`, where the level takes them.

    Examples
    --------
    >>> term = ros.Linear("horse", missing="mode")
    >>> ros.ROS("accel", [term], ros.datasets.load_cars()).fit().df_model
    1
    """

    level: ClassVar[str] = "lin"


@dataclass(frozen=True)
class Nominal(Term):
    """One free value for each category: ``nom(x)``.

    Parameters
    ----------
    column : str
        A column's name, an expression such as ``"np.log(x)"``, or ``"a:b"`` for crossed factors.
    missing : str, optional
        As in :class:`Term`.
    discretize : str, int, tuple or None, optional
        As in :class:`Term`.
    penalty, sparse, soft, shape, bound, smooth, by : optional
        As in :class:`Term`, where the level takes them.

    Examples
    --------
    >>> term = ros.Nominal("origin")
    >>> ros.ROS("accel", [term], ros.datasets.load_cars()).fit().df_model
    2
    """

    level: ClassVar[str] = "nom"


@dataclass(frozen=True)
class Ordinal(Term):
    """A nondecreasing step function: ``ord(x)``.

    Parameters
    ----------
    column : str
        A column's name, or an expression such as ``"np.log(x)"``.
    missing : str, optional
        As in :class:`Term`.
    discretize : str, int, tuple or None, optional
        As in :class:`Term`.
    penalty, sparse, soft, shape, bound, smooth, by : optional
        As in :class:`Term`, where the level takes them.
    order : sequence, optional
        The categories from lowest to highest. Text needs it, unless the column is an ordered
        categorical, or has codes or numbers that give an order.
    direction : {"increasing", "decreasing"}, optional
        Fixes the sign of the effect. By default it is fitted.

    Examples
    --------
    >>> term = ros.Ordinal("cylinder", direction="decreasing")
    >>> ros.ROS("accel", [term], ros.datasets.load_cars()).fit().df_model
    2
    """

    level: ClassVar[str] = "ord"

    _: KW_ONLY
    order: Sequence[Hashable] | None = None
    direction: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        order: object = self.order
        if order is None:
            return
        if isinstance(order, Iterable) and not isinstance(order, str | Set | Mapping):
            values = tuple(order)
            if all(isinstance(v, Hashable) for v in values) and len(set(values)) == len(values):
                self._set("order", values)
                return
        raise ROSError(
            f"order{self._where} is {order!r}. Give a list that names each category once, "
            "from lowest to highest."
        )


@dataclass(frozen=True)
class SplineTerm(Term):
    """What the two spline levels share."""

    degree: int = 2
    knots: int | Sequence[float] = SomeKnots(2)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("degree", check_count(f"degree{self._where}", self.degree, 1, MAX_DEGREE))
        name = f"The number of knots{self._where}"
        knots: object = self.knots
        if isinstance(knots, SomeKnots):
            return
        if isinstance(knots, str) or not isinstance(knots, Iterable):
            self._set(
                "knots", check_count(f"{name} (put positions in a list)", knots, 0, MAX_KNOTS)
            )
            return
        positions = tuple(knots)
        check_count(name, len(positions), 0, MAX_KNOTS)
        if any(p is None or (isinstance(p, float) and not math.isfinite(p)) for p in positions):
            raise ROSError(f"The knots{self._where} are {knots!r}. Give finite positions.")
        self._set("knots", positions)


@dataclass(frozen=True)
class Spline(SplineTerm):
    """A regression spline: ``spl(x, degree, knots)``.

    Parameters
    ----------
    column : str
        A column's name, or an expression such as ``"np.log(x)"``.
    degree : int, default 2
        The degree of the polynomial pieces.
    knots : int or sequence, default 2
        The number of interior knots, placed at quantiles of the distinct values; or their
        positions, in the variable's units, which may repeat. With ``smooth``, about 20 by default.
    missing : str, optional
        As in :class:`Term`.
    discretize : str, int, tuple or None, optional
        As in :class:`Term`.
    penalty, sparse, soft, shape, bound, smooth, by : optional
        As in :class:`Term`, where the level takes them.

    Examples
    --------
    >>> term = ros.Spline("weight", 3, [2500, 3500])
    >>> ros.ROS("accel", [term], ros.datasets.load_cars()).fit().df_model
    5
    """

    level: ClassVar[str] = "spl"


@dataclass(frozen=True)
class MonotoneSpline(SplineTerm):
    """A nondecreasing spline: ``mono(x, degree, knots)``.

    Parameters
    ----------
    column : str
        A column's name, or an expression such as ``"np.log(x)"``.
    degree : int, default 2
        The degree of the polynomial pieces.
    knots : int or sequence, default 2
        The number of interior knots, placed at quantiles of the distinct values; or their
        positions, in the variable's units, which may repeat. With ``smooth``, about 20 by default.
    missing : str, optional
        As in :class:`Term`.
    discretize : str, int, tuple or None, optional
        As in :class:`Term`.
    penalty, sparse, soft, shape, bound, smooth, by : optional
        As in :class:`Term`, where the level takes them.
    direction : {"increasing", "decreasing"}, optional
        Fixes the sign of the effect. By default it is fitted.

    Examples
    --------
    >>> term = ros.MonotoneSpline("weight", direction="decreasing")
    >>> ros.ROS("accel", [term], ros.datasets.load_cars()).fit().df_model
    3
    """

    level: ClassVar[str] = "mono"

    _: KW_ONLY
    direction: str | None = None


@dataclass(frozen=True)
class Auto(Term):
    """A transformation that the data choose, from a curve down to nothing: ``auto(x)``.

    Parameters
    ----------
    column : str
        A column's name, of any type, or an expression such as ``"np.log(x)"``.
    missing : str, optional
        As in :class:`Term`.
    discretize : str, int, tuple or None, optional
        As in :class:`Term`.
    penalty, sparse, soft, shape, bound, smooth, by : optional
        As in :class:`Term`. Of these it takes ``penalty`` and ``by``.

    Examples
    --------
    >>> res = ros.ROS("mpg", [ros.Auto("weight")], ros.datasets.load_cars()).fit()
    >>> res.params.round(1).to_dict()
    {'weight': 0.8}
    """

    level: ClassVar[str] = "auto"


@dataclass(frozen=True, init=False)
class Interaction:
    """What several variables do together, beyond the model's other terms in them: ``a:b``.

    Parameters
    ----------
    terms : Term or str
        Two or more, each a column's name or a term of a free level: lin, nom, spl or auto.
    penalty : float, default 1.0
        As in :class:`Term`.

    Examples
    --------
    >>> terms = ["weight", "origin", ros.Interaction("weight", "origin")]
    >>> ros.ROS("mpg", terms, ros.datasets.load_cars()).fit().df_model
    5
    """

    terms: tuple[Term | str | Expression, ...]
    penalty: float

    def __init__(self, *terms: Term | str | Expression, penalty: float = 1.0) -> None:
        object.__setattr__(self, "terms", terms)
        if len(terms) < 2 or not all(isinstance(term, Term | str | Expression) for term in terms):
            raise ROSError("An Interaction takes two or more terms, or names of columns.")
        object.__setattr__(self, "penalty", check_number(f"penalty of {self.label!r}", penalty))
        for term in terms:
            if isinstance(term, Term):
                self._check_margin(term)

    def _check_margin(self, term: Term) -> None:
        if term._traits.order_restricted:
            raise ROSError(
                f"The interaction {self.label!r} has {term.level}({term.label}), but it can have "
                f"no order. Write {term.level}({term.label}, by='group') for a monotone effect "
                "in each group, or use nom() or spl() here."
            )
        given = term._own_options.given() | ({} if term.by is None else {"by": term.by})
        if unusable := [name for name, own in given.items() if name != "penalty" and own != "auto"]:
            raise ROSError(
                f"In the interaction {self.label!r}, {term.label!r} has {unusable[0]}=, but only "
                "smooth='auto' and penalty= carry over to it. Give that to the main effect alone, "
                "as in spl(a, shape='convex') + b + spl(a):b."
            )

    @property
    def label(self) -> str:
        """The term's name in every result."""
        return ":".join(term.label if isinstance(term, Term) else str(term) for term in self.terms)


LEVELS: dict[str, type[Term]] = {
    kind.level: kind for kind in (Linear, Nominal, Ordinal, Spline, MonotoneSpline, Auto)
}
