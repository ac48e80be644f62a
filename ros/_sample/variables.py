"""From what a formula asks for to variables of a table, each with its level and its column."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from ros._common.errors import ROSError, in_formula, listing
from ros._common.typing import Floats
from ros._formula.expression import Expression
from ros._formula.source import (
    Compound,
    Crossing,
    Implied,
    ImpliedMargin,
    Joint,
    Source,
    interpret,
)
from ros._formula.term_options import PLAIN, TermOptions
from ros._formula.terms import LEVELS, Auto, Interaction, Nominal, Spline, Term
from ros._scaling.inspection import (
    check_groups,
    check_inferred_order,
    check_outcome_order,
    infer_level,
)
from ros._solver.design.design import MAX_GRAM_SIZE
from ros._tables.column import Column

_PLAIN_TERMS = {level: kind("") for level, kind in LEVELS.items()}
# What a bare variable of a monotone level is in an interaction.
_FREED = {"ord": Nominal(""), "mono": Spline("")}

Reading = Callable[[Source], tuple[Source, Column, Floats | None]]


class Variable(NamedTuple):
    term: Term
    source: Source
    column: Column


class Product(NamedTuple):
    """If ``grouped``, its margins are the groups and then the variable."""

    source: Joint
    margins: list[Variable]
    options: TermOptions
    grouped: bool = False


def variables_in(entry: Variable | Product) -> list[Variable]:
    return entry.margins if isinstance(entry, Product) else [entry]


def _names(entry: Variable | Product) -> tuple[str, ...]:
    if isinstance(entry.source, Crossing):
        return entry.source.parts
    return tuple(str(own.source) for own in variables_in(entry))


class Resolver:
    """``read`` gives a source as new rows need it, its column, and any frequency weights."""

    def __init__(self, read: Reading, columns: Collection[str], default: str) -> None:
        self._read, self._columns, self._default = read, columns, default

    def resolve(self, requests: Sequence[Any]) -> list[Variable | Product]:
        """The outcome comes first. An error names every unusable column of a ``.``."""
        outcome, refused = requests[0], {}
        if isinstance(outcome, Interaction):
            joint = Resolver(self._read, self._columns, "lin")._interaction(outcome)
            if not _is_crossing(outcome, joint):
                raise ROSError(
                    f"The outcome {outcome.label!r} is an interaction. Only factors can be crossed "
                    "there: write nom(a):nom(b), or I(a * b) for a product."
                )
            outcome = Crossing(_names(joint))
        if isinstance(outcome, Auto) or getattr(outcome, "by", None):
            raise ROSError(
                f"{outcome.label!r} is the outcome, which cannot be auto() or take by=. Give it a "
                "level such as mono(), or none."
            )
        response = self._variable(outcome, "lin", is_outcome=True)
        check_outcome_order(str(response.source), response.column, response.term)
        pairs: list[tuple[Any, Variable | Product]] = [(outcome, response)]
        _refuse_too_many_products(requests[1:])
        for request in requests[1:]:
            try:
                pairs.append((request, self._entry(request)))
            except ROSError as error:
                if not isinstance(request, Implied):
                    raise
                refused[str(request)] = error
        if refused:
            first, *others = refused
            also = f" These columns cannot be used as they are either: {listing(others, 20)}."
            raise ROSError(f"{refused[first]}{also if others else ''}")
        has_products = any(
            isinstance(own, Product) or isinstance(own.source, Crossing) for _, own in pairs
        )
        entries = self._settle_products(pairs) if has_products else [own for _, own in pairs]
        _refuse_repeats(entries)
        return entries

    def _entry(self, request: Any) -> Variable | Product:
        if isinstance(request, Interaction):
            return self._interaction(request)
        variable = self._variable(request, self._default)
        if variable.term.by is None:
            return variable
        by, column, counts = self._read(interpret(variable.term.by, self._columns))
        check_groups(str(by), column, counts, variable.term, in_formula(variable.source))
        groups = Variable(Nominal(variable.term.by, missing=variable.term.missing), by, column)
        source = Joint(str(variable.source), [variable.source, groups.source])
        return Product(source, [groups, variable], variable.term._own_options, grouped=True)

    def _interaction(self, request: Interaction) -> Product:
        margins, penalty = [], request.penalty
        for term in request.terms:
            own = self._variable(term, self._default)
            if not own.term._own_options.automatic:
                own = own._replace(term=_FREED.get(own.term.level, own.term))
            penalty *= own.term.penalty
            margins.append(own)
        each = [own.term._own_options for own in margins]
        options = TermOptions(
            penalty, smooth="auto" if any(own.smooth for own in each) else None,
            automatic=any(own.automatic for own in each),
        )  # fmt: skip
        sources = [own.source for own in margins]
        return Product(Joint(":".join(map(str, sources)), sources), margins, options)

    def _variable(self, request: Any, default: str, *, is_outcome: bool = False) -> Variable:
        source: Source = request
        if not isinstance(request, Implied):
            request = as_term_or_source(request)
            source = interpret(
                request.column if isinstance(request, Term) else request, self._columns
            )
        if isinstance(source, Compound) and not is_outcome:
            raise ROSError(
                f"{source} cannot be a predictor, or part of an interaction. An outcome goes on "
                "the left of '~', and strata(g) stands alone, as in x + x:nom(g) + strata(g)."
            )
        source, column, counts = self._read(source)
        if isinstance(request, Term) and not isinstance(request, Auto):
            if isinstance(source, Crossing) and not request._traits.unordered:
                raise ROSError(f"The crossed factors {str(source)!r} have no order. Use nom().")
            return Variable(request, source, column)
        default, level = "auto" if isinstance(request, Auto) else default, "nom"
        if not isinstance(source, Crossing):
            level = infer_level(str(source), column, default, counts)
            if not is_outcome:
                check_inferred_order(str(source), column)
        if default != "auto":
            return Variable(_PLAIN_TERMS[level], source, column)
        return Variable(
            _automatic(request if isinstance(request, Auto) else Auto(""), level), source, column
        )

    def _settle_products(
        self, pairs: list[tuple[Any, Variable | Product]]
    ) -> list[Variable | Product]:
        """Factors that are in no other term are crossed into one. The groups of by= are added."""
        if self._default != "auto":
            crossed = {
                name for request, own in pairs if _is_crossing(request, own) for name in _names(own)
            }
            pairs = [
                (r, own) for r, own in pairs if not (isinstance(r, ImpliedMargin) and r in crossed)
            ]
        uses, entries = (
            Counter(name for _, own in pairs for name in _names(own)),
            list[Variable | Product](),
        )
        alone = {str(own.source) for _, own in pairs if isinstance(own, Variable)}
        for k, (request, own) in enumerate(pairs):
            shared = any(uses[name] > 1 for name in _names(own))
            if _is_crossing(request, own) and not shared:
                own = self._variable(Crossing(_names(own)), self._default)
            elif (
                k and shared and isinstance(own.source, Crossing) and not isinstance(request, Term)
            ):
                own = self._interaction(Interaction(*own.source.parts))
            elif isinstance(own, Product) and own.grouped and _names(own)[0] not in alone:
                entries.append(own.margins[0])
                alone.add(_names(own)[0])
            entries.append(own)
        return entries


def as_term_or_source(request: Any) -> Term | Source:
    if isinstance(request, int | np.integer):
        return str(request)
    if not isinstance(request, Term | str | Expression):
        raise ROSError(
            f"A variable was given as a {type(request).__name__}. Give a column's name, or a term "
            "such as ros.Spline('x'), and put the values in the data."
        )
    if isinstance(request, Term) and type(request) not in LEVELS.values():
        raise ROSError(f"{request!r} has no scaling level. Use ros.Linear, ros.Nominal and so on.")
    return request


def _automatic(asked: Auto, level: str) -> Term:
    """The term of the level that suits the column, with the options of ``auto``."""
    term = LEVELS["spl" if level == "auto" else level](
        asked.column,
        missing=asked.missing,
        discretize=asked.discretize,
        penalty=asked.penalty,
        by=asked.by,
    )
    term._set("_own_options", term._own_options._replace(smooth="auto", automatic=True))
    return term


def _is_crossing(request: Any, entry: Variable | Product) -> bool:
    """Whether it is an interaction of plain factors, with no options."""
    if not isinstance(request, Interaction) or not isinstance(entry, Product):
        return False
    return entry.options == PLAIN and all(
        term == Nominal(str(own.source))
        or (isinstance(term, str) and (own.column.labels is not None or own.column.kind == "bool"))
        for term, own in zip(request.terms, entry.margins, strict=True)
    )


def _refuse_too_many_products(requests: Sequence[Any]) -> None:
    """Refuse from the formula alone a model that would take minutes to find too large.

    Each variable of a product has two coefficients or more. A single product is left to be judged
    by its columns, since crossed factors keep only the cells that have rows.
    """
    sizes = [2 ** len(request.terms) for request in requests if isinstance(request, Interaction)]
    least = sum(sizes) - max(sizes, default=0)
    if least > MAX_GRAM_SIZE:
        raise ROSError(
            f"The model's {len(sizes):,} interactions have at least {least:,} coefficients, above "
            f"the limit of {MAX_GRAM_SIZE:,} for one with smoothing or interactions. Name fewer, "
            "keep to pairs with (a + b + c)**2, or use interactions='auto'."
        )


def _refuse_repeats(entries: list[Variable | Product]) -> None:
    outcome = entries[0].source
    parts = outcome.arguments if isinstance(outcome, Compound) else ()
    seen: dict[object, int] = dict.fromkeys(map(str, parts), 0)
    for k, entry in enumerate(entries):
        label, names = str(entry.source), _names(entry)
        if isinstance(entry, Product):
            if len(set(names)) < len(names):
                raise ROSError(f"{label!r} has one variable twice. For a curve in it, use spl().")
            if str(entries[0].source) in names:
                label, names = str(entries[0].source), _names(entries[0])
        for key in (label, frozenset(names)) if len(names) > 1 else (label,):
            if seen.setdefault(key, k) == 0 and k > 0:
                raise ROSError(f"{label!r} is both the outcome and a predictor. Remove one.")
            if seen[key] != k:
                raise ROSError(
                    f"{label!r} is entered twice, but a variable has one transformation. Keep "
                    "the more flexible term."
                )
