"""From terms and a table to a sample: which rows are used, and how each column is scaled."""

from collections.abc import Sequence
from typing import Any

from ros._common.errors import ROSError, in_formula
from ros._common.options import check_choice
from ros._formula.compounds import gather_strata
from ros._formula.parser import parse_compound
from ros._formula.source import Compound
from ros._formula.term_options import check_outcome_options
from ros._formula.terms import LEVELS, Interaction, Term, check_discretize, check_missing
from ros._notices.notice import warn
from ros._notices.rows import constant_terms, outcome_imputed
from ros._outcomes.kinds import outcome_kind
from ros._sample.knot_budget import plan_knots
from ros._sample.observations import Observations
from ros._sample.offsets import check_offsets
from ros._sample.pairs import check_interactions, with_pairs
from ros._sample.read_sampling import check_design_options
from ros._sample.sample import PairSearch, Sample, make_design
from ros._sample.sampling import choose_cov_type
from ros._sample.variables import Product, Variable, as_term_or_source, variables_in
from ros._scaling.crossing import Learned, cross
from ros._scaling.learning import learn
from ros._scaling.scaling import Scaling


def prepare(requests: Sequence[Any], observations: Observations) -> Sample:
    """``requests`` are terms or bare variables, the outcome first."""
    options = observations.options
    check_missing(missing := options.missing)
    check_choice("default", options.default, LEVELS)
    left, *right = map(parse_compound, requests)
    left, right = gather_strata(left, right)
    discretize, kind = check_discretize(options.discretize), outcome_kind(options.family, left)
    check_offsets(options.given("offset", "exposure"), kind)
    check_design_options(options)
    observations.check_outcome(kind)
    most_pairs = check_interactions(options.interactions)
    left = left if isinstance(left, Interaction) else as_term_or_source(left)
    if isinstance(left, Compound):
        observations.count_classes(left, kind)
    entries = observations.resolve([kind.term(left, missing), *right])
    variables = [own for entry in entries for own in variables_in(entry)]
    check_outcome_options(variables[0].term._own_options, str(variables[0].source))

    learned: list[list[Learned]] = []
    raw, (knots, notes) = {}, plan_knots(entries)
    for k, entry in enumerate(entries):
        learned.append([])
        for variable in variables_in(entry):
            (term, source, _), (column, shares) = variable, observations.values(variable)
            if not k:
                observed, column = column, kind.values(source, column)
            scaling, block = learn(
                term, source, column, shares, *term._options(missing, discretize), knots[k]
            )
            learned[k].append(Learned(scaling, block))
            if isinstance(entry, Variable) and (
                scaling.grouping or (scaling.fill is not None and scaling.labels is None)
            ):
                raw[k] = observations.raw(scaling.label, column)
    learned[0][0].scaling.is_outcome = True
    observations.review(variables, [own for each in learned for own in each])
    scalings, blocks = (list(each) for each in zip(*_terms(entries, learned), strict=True))
    _report_constants(scalings)
    _report_invented_outcomes(variables[0].term, scalings[0])
    outcome, sampling = kind.from_rows(scalings[0], observed), observations.sampling
    blocks[0] = outcome.block(blocks[0], blocks[1:], observations.offset)
    blocks[0] = observations.with_spells(outcome, blocks[0], observed)
    robust = outcome.is_robust_by_default(blocks[0])
    sample = observations.sample(
        outcome=outcome, scalings=scalings, design=make_design(scalings, blocks), raw=raw,
        sampling=sampling, cov_type=choose_cov_type(options.cov_type, sampling, robust),
        weight_options=options.columns("weights", "freq_weights"),
        offsets=options.columns("offset", "exposure"), notes=notes,
        asked_cov_type=options.cov_type, subset=options.columns("subset"),
    )  # fmt: skip
    return with_pairs(PairSearch(sample, most_pairs), sample.masses) if most_pairs else sample


def _terms(entries: list[Variable | Product], learned: list[list[Learned]]) -> list[Learned]:
    """A product leaves to the terms of fewer variables, or before it, whatever they can express."""
    done = {k: each[0] for k, each in enumerate(learned) if isinstance(entries[k], Variable)}
    products = [(k, entry) for k, entry in enumerate(entries) if isinstance(entry, Product)]
    for k, entry in sorted(products, key=lambda pair: len(pair[1].margins) - pair[1].grouped):
        earlier = [own for j, own in done.items() if j]
        done[k] = cross(entry.source, learned[k], earlier, entry.options, grouped=entry.grouped)
    return [done[k] for k in range(len(entries))]


def _report_invented_outcomes(term: Term, outcome: Scaling) -> None:
    """The model's ``missing`` is usually meant for the predictors."""
    if outcome.n_missing and outcome.missing != "drop" and term._options("drop", None)[0] == "drop":
        warn(
            outcome_imputed(
                outcome.label,
                outcome.n_missing,
                outcome.missing,
                term.level,
                in_formula(outcome.source),
            )
        )


def _report_constants(scalings: list[Scaling]) -> None:
    if scalings[0].basis.size == 1:
        raise ROSError(
            f"The outcome {scalings[0].label!r} is constant in the rows of the fit, so there is "
            "nothing to predict. Check the data, the weights and any discretisation."
        )
    constant = [scaling.label for scaling in scalings if scaling.size == 1]
    if constant:
        warn(constant_terms(constant))
