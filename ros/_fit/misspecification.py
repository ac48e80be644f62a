"""Signs in the residuals that a model is not the one that its user meant."""

import numpy as np

from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._fit.row_scores import row_fit, unit_scores
from ros._notices.fit import group_against_order
from ros._notices.notice import Notice
from ros._notices.outcomes import offset_not_logged
from ros._outcomes.capabilities import Capability
from ros._outcomes.fits import category_of
from ros._sample.sample import Sample
from ros._solver.design.design import RowFit

# A sign counts only if its z is this large, which noise all but never reaches.
_CLEAR = 5.0


def misspecifications(fitted: Fitted, sample: Sample) -> list[Notice]:
    return _offset_not_logged(fitted, sample) + _opposed_groups(fitted, sample)


def _offset_not_logged(fitted: Fitted, whole: Sample) -> list[Notice]:
    """Under a log link, whether the same terms fit far better with the offset as an exposure."""
    outcome = fitted.outcome
    if list(fitted.offsets) != ["offset"] or not outcome.offers(Capability.EXPOSURE):
        return []
    sample = whole.excerpt
    rows, offset, shares = row_fit(fitted, sample), sample.offset, sample.shares
    if offset.min() <= 0:
        return []

    def loss_of(predictor: Floats) -> float:
        # The intercept is moved so that the expected total is the observed one.
        intercept = np.log(shares @ rows.response) - np.logaddexp.reduce(predictor + np.log(shares))
        fit = RowFit(rows.response, predictor, np.array([intercept]))
        return float(shares @ outcome.unit_scores(fit).loss)

    def loss_with(other_offset: Floats) -> float:
        # The terms were fitted to make up for the given offset, so they may now be too strong.
        return min(loss_of(kept * (rows.predictor - offset) + other_offset) for kept in (0, 0.5, 1))

    rival, as_exposure = float(shares @ outcome.unit_scores(rows).loss), loss_with(np.log(offset))
    # A second logarithm flattens a true one, which fits better wherever no offset would: in times
    # to an event, for example. Whole numbers are no logarithms, and need not pass this test.
    if (offset != np.round(offset)).any():
        rival = min(rival, loss_with(np.zeros(len(offset))))
    is_clear = (rival - as_exposure) * sample.nobs > _CLEAR**2 * as_exposure
    return [offset_not_logged(fitted.offsets["offset"] or "offset")] * is_clear


def _opposed_groups(fitted: Fitted, sample: Sample) -> list[Notice]:
    """The groups of a monotone term with by= whose outcome clearly runs against its direction."""
    found = []
    for k in fitted.active:
        term = fitted.scalings[k]
        if not (term.margins and term.traits.order_restricted):
            continue
        groups, variable = term.margins
        curves = fitted.betas[k] * fitted.coef(k).reshape(groups.size, -1)[:, : variable.basis.size]
        direction = np.sign(np.sum(curves[:, -1] - curves[:, 0]))
        against = -direction * _trends(sample.total(_trend_sums, fitted, k)) > _CLEAR
        if against.any():
            names = groups.to_values(groups.grid()[against])
            found.append(group_against_order(variable.label, groups.label, names, direction > 0))
    return found


def _trend_sums(sample: Sample, fitted: Fitted, k: int) -> Floats:
    """By group: Σw, Σwx, Σs and Σsx of the weights w and scores s; then Σs², Σs²x and Σs²x².

    In Σs and Σsx the term's own effect is put back. Without it, a curve that rises and then
    falls a little would leave residuals that fall.
    """
    groups, variable = fitted.scalings[k].margins
    points, rows = sample.points(k), unit_scores(fitted, sample)
    low, high = variable.basis.grid()[[0, -1]]
    known, codes = ~np.isnan(points[:, 1]), category_of(groups, points[:, 0])
    x, masses = np.where(known, (points[:, 1] - low) / (high - low), 0.0), sample.masses * known
    weight, score = masses * rows.weight, masses * rows.score
    square = score**2 / sample.counts
    partial = score + weight * fitted.betas[k] * sample.evaluate(k, fitted.shapes)
    columns = weight, weight * x, partial, partial * x, square, square * x, square * x**2
    return np.array([np.bincount(codes, column, groups.size) for column in columns])


def _trends(sums: Floats) -> Floats:
    """Each group's robust score statistic for a line in the variable."""
    weight, weight_x, score, score_x, square, square_x, square_xx = sums
    mean = weight_x / np.maximum(weight, 1e-300)
    variance = square_xx - 2 * mean * square_x + mean**2 * square
    return np.asarray((score_x - mean * score) / np.sqrt(np.where(variance > 0, variance, np.inf)))
