"""What is reported of held-out rows beside their error. An outcome names its ``measures``."""

from abc import ABC, abstractmethod

import numpy as np

from ros._common.typing import Floats, Ints
from ros._outcomes.held_out import Predictions
from ros._validation.held_out import HeldOut

# Across partitions, the AUC tells linear predictors apart to within so many bins.
_BINS = 2**12


class Measure(ABC):
    @abstractmethod
    def sums(self, held: HeldOut, predictions: Predictions) -> Floats:
        """Sums over the rows, with an entry along the first axis for each fit."""

    def values(self, splits: list[Floats]) -> Floats:
        """The measure at each point, from each split's sums. By default it is their ratio."""
        numerators, denominators = np.sum(splits, axis=0).T
        return np.asarray(numerators / np.where(denominators > 0, denominators, np.nan))


class Accuracy(Measure):
    """The share of cases that are in their most probable class."""

    def sums(self, held: HeldOut, predictions: Predictions) -> Floats:
        right = 1.0 - held.sample.outcome.response_errors(predictions)
        return np.column_stack([right @ held.masses, np.full(len(right), held.masses.sum())])


def _by_rank(held: HeldOut, ranks: Ints, count: int = 0) -> Floats:
    """The weight of the events at each rank, and that of the other cases."""
    return np.array([np.bincount(ranks, held.masses * y, count) for y in (held.y, 1 - held.y)])


def _pairs(by_rank: Floats) -> tuple[float, float]:
    """The weight of the pairs in which the event ranks higher, and of all. A tie counts half."""
    events, others = by_rank
    return events @ (others.cumsum() - others / 2), events.sum() * others.sum()


class Auc(Measure):
    """Pairs are formed within a split. It is NaN if no split held out both classes."""

    def sums(self, held: HeldOut, predictions: Predictions) -> Floats:
        # Rounding error would otherwise part predictors that are equal.
        predictors = ((sums + held.offset).round(10) for sums in predictions.term_sums)
        ranks = (np.unique(predictor, return_inverse=True)[1] for predictor in predictors)
        return np.array([_pairs(_by_rank(held, rank)) for rank in ranks])


class BinnedAuc(Measure):
    """A pair's rows can lie in different partitions, so bins that all share stand in for ranks."""

    def sums(self, held: HeldOut, predictions: Predictions) -> Floats:
        design, mass = held.sample.design, predictions.training.mass
        tables = []
        for fit, sums in zip(predictions.fits, predictions.term_sums, strict=True):
            variance = design.parts(fit.coef).terms ** 2 @ design.parts(mass).terms
            spread, predictor = np.sqrt(variance) + bool(held.sample.offsets), sums + held.offset
            places = predictor / (2 * spread + np.abs(predictor) + 1e-300)  # from −1 to 1
            tables.append(_by_rank(held, ((places + 1) * (_BINS / 2)).astype(np.intp), _BINS + 1))
        return np.array(tables)

    def values(self, splits: list[Floats]) -> Floats:
        return super().values([np.array([_pairs(table) for table in split]) for split in splits])


class Concordance(Measure):
    """Harrell's C, whose pairs are formed within a split and a stratum."""

    def sums(self, held: HeldOut, predictions: Predictions) -> Floats:
        assert held.spells
        return np.array([held.spells.pairs(sums + held.offset) for sums in predictions.term_sums])


MEASURES: dict[str, Measure] = {"auc": Auc(), "accuracy": Accuracy(), "concordance": Concordance()}
# The sums of these also add over the partitions of one split.
MEASURES_IN_PARTS = MEASURES | {"auc": BinnedAuc()}
