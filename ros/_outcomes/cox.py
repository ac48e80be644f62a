"""Cox regression: the hazard is an unknown function of time, multiplied by exp(eta).

Given that function, a row is a Poisson count of its event, whose mean is its cumulative hazard.
That is what the family's row-by-row methods describe; see ``Response.predictor``.
"""

from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from ros._common.errors import ROSError, listing
from ros._common.typing import Array, Floats, Ints
from ros._formula.source import Compound, CompoundColumn, Source, columns_of
from ros._formula.terms import Interaction, Linear, Term
from ros._outcomes.capabilities import Capability
from ros._outcomes.held_out import Predictions
from ros._outcomes.likelihood import LikelihoodOutcome
from ros._outcomes.naming import value_text
from ros._outcomes.outcome import Departures
from ros._outcomes.poisson import PoissonFamily
from ros._outcomes.scales import LOG
from ros._outcomes.survival_times import EventCoding, Strata, learn_coding, read_times
from ros._scaling.scaling import Scaling
from ros._solver.design.block import Block
from ros._solver.design.design import Design
from ros._solver.design.family import Dispersion, NullSums
from ros._solver.design.risk_sets import Hazards, RiskSets, Spells
from ros._tables.column import Column

# Efron's rule has a term for each event, however few rows hold them.
MAX_EVENTS = 20_000_000


class CoxFamily(PoissonFamily):
    dispersion, has_intercepts = Dispersion.ONE, False

    def null_intercepts(self, mass: Floats, sums_at: NullSums) -> Floats | None:
        """The curvature is the share of the weight that fails, so without any there is no fit."""
        return np.zeros(1) if sums_at(np.zeros(1))[1].any() else None

    def reach(self, up: float, down: float) -> float:
        """A risk set's curvature depends on how far each row moves from the set's mean."""
        return up - down


def _parts(source: Source, column: Column) -> tuple[Compound, CompoundColumn]:
    assert isinstance(source, Compound) and isinstance(column, CompoundColumn)
    return source, column


class Cox(LikelihoodOutcome):
    """Its scaling describes the rank of each event's time, which is 0 for a censored row."""

    name, family, level = "cox", CoxFamily(), Linear
    capabilities = LikelihoodOutcome.capabilities | {
        Capability.SURVIVAL,
        Capability.PROPORTIONALITY,
    }
    ratio, scale, variance, proportional = "hazard ratio", LOG, (1.0, 0.0), "hazards"
    has_classes, response_rule = False, "hazard"
    measures, is_discrete = ("concordance",), True
    why_not_on_dask = "each event is compared with all the rows that are then at risk"
    why_no_units = (
        "A Cox model has no expected outcome, but a chance of surviving to each time. Pass times= "
        "to predict(), get_prediction(), effects() or adjusted_means()"
    )

    coding: EventCoding
    strata: Strata
    event_name: str
    n_events: int

    @classmethod
    def term(cls, request: Term | Interaction | Source, missing: str) -> object:
        if not isinstance(request, Compound):
            raise ROSError(
                "family='cox' needs a time and an event. Write the outcome as Surv(time, event), "
                "or as Surv(start, stop, event)."
            )
        return super().term(request, missing)

    @classmethod
    def values(cls, source: Source, column: Column) -> Column:
        call, columns = _parts(source, column)
        stop, last = read_times(call, columns)[1], len(call.arguments) - 1
        events = learn_coding(call, columns).read(call.arguments[last], columns.parts[last])
        return Column(events * (1.0 + np.unique(stop, return_inverse=True)[1]), "number")

    @classmethod
    def from_rows(cls, scaling: Scaling, column: Column) -> Self:
        outcome, (call, columns) = cls(scaling), _parts(scaling.source, column)
        outcome.coding, outcome.strata = learn_coding(call, columns), Strata.learn(call, columns)
        outcome.event_name = str(call.arguments[-1])
        return outcome

    def spells(self, column: Column, weights: Floats, counts: Floats) -> Spells:
        call, columns = _parts(self.scaling.source, column)
        count = len(call.arguments)
        events = self.coding.read(self.event_name, columns.parts[count - 1])
        # Rows are compared only within a group, so the groups need not be the fit's.
        groups = [np.zeros(len(events)), *(part.values for part in columns.parts[count:])]
        strata: Ints = self.strata.codes(columns.parts[count:], len(events))
        if (strata < 0).any():
            strata = np.unique(np.column_stack(groups), axis=0, return_inverse=True)[1].ravel()
        if counts @ events > MAX_EVENTS:
            raise ROSError(
                f"With freq_weights, {self.label} has {counts @ events:,.0f} events, above the "
                f"limit of {MAX_EVENTS:,}. If those are sampling weights, pass them as weights=."
            )
        return Spells(*read_times(call, columns), events, strata, weights.copy(), counts.copy())

    def with_spells(self, block: Block, spells: Spells) -> Block:
        self.n_events = int(spells.counts[spells.events].sum())
        assert block.response
        response = block.response._replace(y=1.0 * spells.events, spells=spells)
        return replace(block, response=response)

    def check(self, y: Array) -> None:
        """The times and the events were checked as they were read."""

    def is_robust_by_default(self, block: Block) -> bool:
        assert block.response and block.response.spells
        return bool(np.ptp(block.response.spells.weights) > 1e-12)

    def is_valid(self, coef: Floats) -> bool:
        return self.scaling.level == "lin" and self.scaling.size == 2

    def intercepts(self, coef: Floats) -> Floats:
        return coef[:0]

    @property
    def columns_for_predictions(self) -> list[str]:
        return [name for scaling in self.strata.variables for name in columns_of(scaling.source)]

    def cases_in_bic(self, nobs: int) -> int:
        return self.n_events

    def departures(
        self, design: Design, coef: Floats, rows: Ints, masses: Floats, values: Floats
    ) -> Departures:
        """Each function gains a slope in transformed time (Grambsch and Therneau, 1994)."""
        assert design.response
        hazards = design.response.hazards(design.linear_predictor(coef), masses)
        trend = _transformed_times(hazards.spells)
        plain, mixed, square = (hazards.curvature(values, trend**power) for power in range(3))
        scores = np.hstack([hazards.scores(values), hazards.scores(values, trend)])
        return Departures(scores, np.block([[plain, mixed], [mixed, square]]))

    def losses(self, predictions: Predictions) -> Floats:
        """What the held-out rows add to the deviance (Verweij and van Houwelingen, 1993).

        The part that no terms would change is shared equally, so that it adds nothing to the error
        of the mean. Rows that are not held out of the sample are compared among themselves.
        """
        held, training = predictions.rows, predictions.training
        design, spells = training.sample.design, held.spells
        assert spells and design.response and design.response.spells
        rows: Ints
        others: Floats
        if held.positions is None or np.allclose(training.weights, design.response.spells.masses):
            rows, others = np.arange(len(spells.stop)), np.zeros(len(spells.stop))
            whole, offset = spells, held.offset
        else:
            rows, others = held.positions, training.weights
            whole, offset = design.response.spells, training.sample.offset
        masses = others.copy()
        masses[rows] += spells.masses
        both, without = RiskSets(whole, masses), RiskSets(whole, others)
        added = partial(_added_deviances, both, without, rows)
        empty, losses = added(offset), []
        for fit, coef, sums in zip(
            predictions.fits, predictions.coefs, predictions.term_sums, strict=True
        ):
            terms = design.linear_predictor(coef) if others.any() else np.empty(len(rows))
            terms[rows] = sums
            if fit.is_separated:
                # No row is given less risk than half an event among all the cases would show.
                terms = (terms - np.median(terms)).clip(
                    *np.log(2 * training.weights.sum()) * np.array([-1, 1])
                )
            losses.append(added(terms + offset) - empty)
        return np.asarray(np.array(losses) + np.average(empty, weights=spells.masses))

    def response_errors(self, predictions: Predictions) -> Floats:
        raise ROSError(f"{self.why_no_units}.")

    @property
    def loss_name(self) -> str:
        return "mean partial likelihood deviance"

    def notes(self) -> list[str]:
        event, other = map(value_text, self.coding)
        is_condition = event in ("True", "1") and set(self.event_name) & set("<=>")
        named = self.event_name + ("" if is_condition else f" = {event}, against {other}")
        notes = [
            f"The event is {named}. There are {self.n_events:,}, and ties follow Efron's rule. "
            "coef is in log hazards."
        ]
        if variables := self.strata.variables:
            notes.append(
                f"Each of the {len(self.strata):,} groups of "
                f"{listing(own.label for own in variables)} has its own baseline hazard."
            )
        return notes


def _added_deviances(both: RiskSets, without: RiskSets, rows: Ints, predictor: Floats) -> Floats:
    """For one case of each of ``rows``, its share of the deviance that those rows add.

    A failure has its own term. What the rows add to the others' is shared by cumulative hazard.
    """
    hazards, losses = Hazards(both, predictor), np.zeros(len(predictor))
    log_totals = hazards.log_totals / np.maximum(both.failed, 1e-300)
    losses[both.failures] = 2 * (log_totals[both.failed_in] - hazards.log_risks[both.failures])
    masses = (both.masses - without.masses)[rows]
    losses, expected = losses[rows], hazards.expected()[rows]
    rest = hazards.deviance - Hazards(without, predictor).deviance - masses @ losses
    return np.asarray(losses + rest * expected / max(float(masses @ expected), 1e-300))


def _transformed_times(spells: Spells) -> Floats:
    """For each risk set, the Kaplan–Meier estimate just before it, of all the cases together."""
    pooled = replace(spells, strata=np.zeros_like(spells.strata))
    failed = RiskSets(pooled, spells.counts).failed
    surviving = np.cumprod(1 - failed / pooled.by_set(spells.counts[:, None])[:, 0])
    before = np.append(1.0, surviving)[np.searchsorted(pooled.index.times, spells.index.times)]
    return np.asarray(before.mean() - before)
