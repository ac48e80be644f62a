"""From terms and a table to a sample: which rows are used, and how each column is scaled."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ros._common.errors import ROSError, in_formula, listing, warn
from ros._common.options import check_choice
from ros._common.typing import Bools, Floats
from ros._fit.family_outcome import as_response, check_family, outcome_term
from ros._fit.knot_budget import plan_knots
from ros._fit.model_options import ModelOptions
from ros._fit.offsets import check_offsets, read_values, total_offset
from ros._fit.pairs import check_interactions, with_pairs
from ros._fit.sample import PairSearch, Sample, make_design
from ros._fit.sampling import choose_cov_type, is_two_valued, read_sampling
from ros._fit.variables import Product, Resolver, Variable, variables_in
from ros._formula.expression import Expression
from ros._formula.term_options import check_outcome_options
from ros._formula.terms import LEVELS, Term, check_discretize, check_missing
from ros._scaling.blocks import as_outcome
from ros._scaling.crossing import Learned, cross
from ros._scaling.learning import learn
from ros._scaling.non_answers import report_non_answers
from ros._scaling.scaling import Scaling, missing_refused
from ros._solver.design import Block
from ros._tables.column import Column, as_numbers
from ros._tables.table import Table
from ros._tables.weights import read_weights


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
    most_pairs = check_interactions(options.interactions)
    entries = Resolver(table, default, counts).resolve(requests)
    variables = [own for entry in entries for own in variables_in(entry)]
    check_outcome_options(variables[0].term._own_options, str(variables[0].source))

    needed = [
        (str(own.source), own.column, own.term._options(missing, None)[0]) for own in variables
    ] + [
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

    learned: list[list[Learned]] = []
    raw, (knots, notes) = {}, plan_knots(entries)
    for k, entry in enumerate(entries):
        learned.append([])
        for term, source, column in variables_in(entry):
            column = column.take(kept).settled()
            scaling, block = learn(
                term, source, column, shares, *term._options(missing, discretize), knots[k]
            )
            scaling.n_missing += lost.get(scaling.label, 0) if lost else 0
            learned[k].append(Learned(scaling, block))
            if isinstance(entry, Variable) and (
                scaling.grouping or (scaling.fill is not None and scaling.labels is None)
            ):
                raw[k] = as_numbers(scaling.label, column).values.copy()
    learned[0][0].scaling.is_outcome = True
    every = [own.scaling for each in learned for own in each]
    report_non_answers(every, [variable.column for variable in variables], table, kept)
    _copy_arguments([own.block for each in learned for own in each])
    scalings, blocks = (list(each) for each in zip(*_terms(entries, learned), strict=True))
    _report_constants(scalings)
    _report_invented_outcomes(variables[0].term, scalings[0])
    if family:
        blocks[0] = as_response(blocks[0], scalings[0], family, offset)
    else:
        blocks[0] = as_outcome(blocks[0], blocks[1:])

    categorical, unused = (
        bool(family) or is_two_valued(blocks[0]),
        table.without({s.label for s in scalings if not s.margins}),
    )
    sample = Sample(
        scalings, make_design(scalings, blocks), relative, counts, raw, kept, unused,
        options.columns("weights", "freq_weights"), sampling,
        choose_cov_type(options.cov_type, sampling, scalings[0], categorical),
        options.columns("offset", "exposure"), notes,
    )  # fmt: skip
    return with_pairs(PairSearch(sample, most_pairs), relative * counts) if most_pairs else sample


def _terms(entries: list[Variable | Product], learned: list[list[Learned]]) -> list[Learned]:
    """A product leaves to the terms of fewer variables, or before it, whatever they can express."""
    done = {k: each[0] for k, each in enumerate(learned) if isinstance(entries[k], Variable)}
    products = [(k, entry) for k, entry in enumerate(entries) if isinstance(entry, Product)]
    for k, entry in sorted(products, key=lambda pair: len(pair[1].margins) - pair[1].grouped):
        earlier = [own for j, own in done.items() if j]
        done[k] = cross(entry.source, learned[k], earlier, entry.options, grouped=entry.grouped)
    return [done[k] for k in range(len(entries))]


def _copy_arguments(blocks: list[Block]) -> None:
    """Part the splines from the user's memory. One large array is quicker to get than many."""
    curves = [block for block in blocks if block.knots is not None]
    for block, line in zip(curves, np.array([block.points for block in curves]), strict=True):
        block.points = line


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
