"""From terms and a table to a sample: which rows are used, and how each column is scaled."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ros._common.errors import ROSError, in_formula, listing, warn
from ros._common.options import check_choice
from ros._common.typing import Bools, Floats
from ros._fit.family_outcome import as_response, check_family, outcome_term
from ros._fit.model_options import ModelOptions
from ros._fit.offsets import check_offsets, read_values, total_offset
from ros._fit.sample import Sample
from ros._fit.sampling import choose_cov_type, is_two_valued, read_sampling
from ros._formula.expression import Expression
from ros._formula.source import Crossing, Implied, Source, interpret, read_source, with_codebooks
from ros._formula.term_options import check_outcome_options
from ros._formula.terms import LEVELS, Discretize, Term, check_discretize, check_missing
from ros._scaling.blocks import as_outcome
from ros._scaling.inspection import check_row_numbers, infer_level
from ros._scaling.learning import learn
from ros._scaling.non_answers import report_non_answers
from ros._scaling.scaling import Scaling, missing_refused
from ros._solver.design import Block, Design
from ros._tables.column import Column, as_numbers
from ros._tables.table import Table
from ros._tables.weights import read_weights

_PLAIN_TERMS = {level: kind("") for level, kind in LEVELS.items()}


class _Variable(NamedTuple):
    term: Term
    source: Source
    column: Column
    missing: str
    discretize: Discretize


def prepare(requests: Sequence[Any], table: Table, options: ModelOptions) -> Sample:
    """``requests`` are terms or bare variables, the outcome first."""
    table, missing = table.with_na_values(options.na_values, options.reserved), options.missing
    check_missing(missing)
    default = check_choice("default", options.default, LEVELS)
    discretize, family = check_discretize(options.discretize), check_family(options.family)
    check_offsets(offsets := options.given("offset", "exposure"), family)
    if len(requests) < 2:
        raise ROSError("The model has no predictors. Name at least one, as in 'y ~ x'.")
    if family and isinstance(requests[0], Term | str | Expression | int | np.integer):
        requests = [outcome_term(requests[0], family, missing), *requests[1:]]
    relative = read_weights("weights", options.weights, table, missing)
    counts = read_weights("freq_weights", options.freq_weights, table, missing)
    added = {option: read_values(option, given, table) for option, given in offsets.items()}
    variables = [
        _Variable(term, source, column, *term._options(missing, discretize))
        for term, source, column in _resolve_all(requests, table, default, counts)
    ]
    _refuse_repeats([variable.source for variable in variables])
    check_outcome_options(variables[0].term._own_options, str(variables[0].source))

    needed = [(str(own.source), own.column, own.missing) for own in variables] + [
        (given, Column(added[option], "number"), "raise" if missing == "raise" else "drop")
        for option, given in offsets.items()
        if isinstance(given, str)
    ]
    kept, lost = _usable_rows(needed, len(table), relative, counts)
    offset = total_offset(offsets, added, kept)
    sampling = read_sampling(table, options.cluster, options.strata, kept, counts)
    ones = np.broadcast_to(1.0, len(table) if kept is None else int(kept.sum()))
    relative, counts = (
        ones if w is None else w if kept is None else w[kept] for w in (relative, counts)
    )
    if relative is not ones:
        # They average 1, so that any resample's weights add up to about its number of cases.
        relative = relative / relative.max()
        relative *= counts.sum() / (relative @ counts)
    shares = relative * counts
    shares = np.maximum(shares / shares.sum(), np.finfo(float).tiny)

    scalings, blocks, raw = [], [], {}
    for k, (term, source, column, own_missing, own_discretize) in enumerate(variables):
        column = column.take(kept).settled()
        scaling, block = learn(term, source, column, shares, own_missing, own_discretize)
        if lost:
            scaling.n_missing += lost.get(scaling.label, 0)
        scalings.append(scaling)
        blocks.append(block)
        if scaling.grouping or (scaling.fill is not None and scaling.labels is None):
            raw[k] = as_numbers(scaling.label, column).values.copy()
    scalings[0].is_outcome = True
    report_non_answers(scalings, [variable.column for variable in variables], table, kept)
    _copy_arguments(blocks)
    _report_constants(scalings)
    _report_invented_outcomes(variables[0].term, scalings[0])
    if family:
        blocks[0] = as_response(blocks[0], scalings[0], family, offset)
    else:
        blocks[0] = as_outcome(blocks[0], blocks[1:])

    # Sweeping in the order of the names makes the fit independent of the order of the terms.
    labels = [scaling.label for scaling in scalings]
    visit = np.array(sorted(range(1, len(blocks)), key=labels.__getitem__), np.int64)
    categorical = bool(family) or is_two_valued(blocks[0])
    return Sample(
        scalings, Design(blocks, visit), relative, counts, raw, kept, table.without(set(labels)),
        options.columns("weights", "freq_weights"), sampling,
        choose_cov_type(options.cov_type, sampling, scalings[0], categorical),
        options.columns("offset", "exposure"),
    )  # fmt: skip


def _copy_arguments(blocks: list[Block]) -> None:
    """Part the splines from the user's memory. One large array is quicker to get than many."""
    curves = [block for block in blocks if block.knots is not None]
    for block, line in zip(curves, np.array([block.points for block in curves]), strict=True):
        block.points = line


def _resolve_all(
    requests: Sequence[Any], table: Table, default: str, counts: Floats | None
) -> list[tuple[Term, Source, Column]]:
    """An error names every unusable column of a ``.``, so that one correction is enough."""
    resolved, refused = [], {}
    for k, request in enumerate(requests):
        if not isinstance(request, Implied):
            resolved.append(_resolve(request, table, default if k else "lin", counts))
            continue
        name = str(request)
        try:
            column = table.read(name, defer=True)
            resolved.append(
                (_PLAIN_TERMS[infer_level(name, column, default, counts)], name, column)
            )
        except ROSError as error:
            refused[name] = error
        else:
            check_row_numbers(name, column)
    if refused:
        first, *others = refused
        also = f" These columns cannot be used as they are either: {listing(others, 20)}."
        raise ROSError(f"{refused[first]}{also if others else ''}")
    return resolved


def _resolve(
    request: Any, table: Table, default: str, counts: Floats | None
) -> tuple[Term, Source, Column]:
    if isinstance(request, int | np.integer):
        request = str(request)
    if not isinstance(request, Term | str | Expression):
        raise ROSError(
            f"A variable was given as a {type(request).__name__}. Give a column's name, or a term "
            "such as ros.Spline('x'), and put the values in the data."
        )
    if isinstance(request, Term) and type(request) not in LEVELS.values():
        raise ROSError(f"{request!r} has no scaling level. Use ros.Linear, ros.Nominal and so on.")
    source = interpret(request.column if isinstance(request, Term) else request, table.positions)
    source = with_codebooks(source, table)
    column = read_source(source, table, fitting=True)
    if isinstance(request, Term):
        if isinstance(source, Crossing) and not request._traits.unordered:
            raise ROSError(f"The crossed factors {str(source)!r} have no order. Use nom().")
        return request, source, column
    level = (
        "nom" if isinstance(source, Crossing) else infer_level(str(source), column, default, counts)
    )
    return _PLAIN_TERMS[level], source, column


def _refuse_repeats(sources: list[Source]) -> None:
    seen: dict[object, int] = {}
    for k, source in enumerate(sources):
        key = frozenset(source.parts) if isinstance(source, Crossing) else str(source)
        if seen.setdefault(key, k) == 0 and k > 0:
            raise ROSError(f"{str(source)!r} is both the outcome and a predictor. Remove one.")
        if seen[key] != k:
            raise ROSError(
                f"{str(source)!r} is entered twice, but a variable has one transformation. Keep "
                "the more flexible term."
            )


def _usable_rows(
    needed: list[tuple[str, Column, str]], n: int, *weights: Floats | None
) -> tuple[Bools | None, dict[str, int]]:
    """The rows with weight and every value needed (None if all), and what each variable lacks."""
    if n == 0:
        raise ROSError("The data have no rows. Check any filter that was applied to them.")
    weighted = np.ones(n, bool)
    for given in weights:
        if given is not None:
            weighted &= given > 0
    kept, lost = weighted.copy(), {}
    for label, column, missing in needed:
        if column.whole or missing not in ("drop", "raise"):
            continue
        if (absent := column.missing()).any():
            count = lost[label] = int((absent & weighted).sum())
            if missing == "raise" and count:
                raise missing_refused(label, count)
            kept &= ~absent
    if not weighted.any():
        raise ROSError("No row has both weights and freq_weights above zero. Check the two.")
    if lost:
        _report_lost_rows(int(kept.sum()), int(weighted.sum()), lost)
    return None if kept.all() else kept, lost


def _report_lost_rows(left: int, n: int, lost: dict[str, int]) -> None:
    worst = sorted(lost, key=lambda label: -lost[label])[:4]
    count = ("No rows are", "One row is", f"Only {left:,} rows are")[min(left, 2)]
    message = (
        f"{count} left of {n:,} after dropping missing values "
        f"({', '.join(f'{label!r} lacks {lost[label]:,}' for label in worst)}). Leave out such "
        "columns or, if they have some values, use missing='mode' or missing='category'."
    )
    if left < 2:
        raise ROSError(message)
    if 2 * left < n:
        warn(message)


def _report_invented_outcomes(term: Term, outcome: Scaling) -> None:
    """The model's ``missing`` is usually meant for the predictors."""
    if outcome.n_missing and outcome.missing != "drop" and term._options("drop", None)[0] == "drop":
        warn(
            f"The outcome {outcome.label!r} is missing in {outcome.n_missing:,} rows, and "
            f"missing={outcome.missing!r} applies to it too. To leave those rows out, write "
            f"{term.level}({in_formula(outcome.source)}, missing='drop'); to keep them without "
            f"this warning, give the outcome its own missing={outcome.missing!r}."
        )


def _report_constants(scalings: list[Scaling]) -> None:
    if scalings[0].basis.size == 1:
        raise ROSError(
            f"The outcome {scalings[0].label!r} is constant in the rows of the fit, so there is "
            "nothing to predict. Check the data, the weights and any discretisation."
        )
    constant = [scaling.label for scaling in scalings if scaling.size == 1]
    if constant:
        warn(
            f"Constant in the rows of the fit, and so given β = 0: {listing(constant)}. "
            "Leave out such terms."
        )
