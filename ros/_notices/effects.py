"""Notices about effects and predictions."""

from collections.abc import Collection, Iterable

from ros._common.errors import FitWarning, InferenceWarning, UsageWarning, listing
from ros._notices.notice import notice


@notice(FitWarning)
def discriminant_probabilities(terms: Collection[str]) -> str:
    return (
        "With only lin terms, the probabilities are those of discriminant analysis, which can be "
        f"far too extreme for a two-valued predictor: {listing(terms)}. Enter each as nom(), which "
        "changes nothing else in the fit."
    )


@notice(FitWarning)
def averaged_over_empty_cells(terms: Collection[str]) -> str:
    return (
        f"Some combinations in {listing(terms)} have no rows. An effect that is averaged over them "
        "takes them to have no interaction."
    )


@notice(FitWarning)
def knots_in_one_tail(terms: Collection[str]) -> str:
    return (
        f"All the knots of {listing(terms)} lie in the outer tenth of the cases, so the curve may "
        "miss the shape among the rest. Give knots= positions among them, or use smooth='auto'."
    )


@notice(FitWarning)
def column_in_several_terms(column: str, terms: Collection[str], can_be_set: bool) -> str:
    remedy = (
        f"ask for the effects of {column!r} itself"
        if can_be_set
        else "write a curve as spl() and a product as a * b"
    )
    return (
        f"{column!r} is in several terms ({listing(terms)}). Each is varied while the others stay "
        f"as they are, so none has the column's whole effect. For that, {remedy}."
    )


@notice(FitWarning)
def offset_held_fixed(term: str, option: str, column: str, can_be_set: bool) -> str:
    remedy = (
        f"ask for the effects of {column!r} itself"
        if can_be_set
        else f"average predict() over data in which you have set {column!r}"
    )
    return (
        f"{column!r} is also the {option}, which stays as it was observed while {term!r} is "
        f"varied. To change both, {remedy}."
    )


@notice(InferenceWarning)
def category_without_variation(terms: Collection[str]) -> str:
    return (
        f"In some category of {listing(terms)}, every case has the same outcome. So does every "
        "bootstrap sample, which makes that category's intervals too short. Merge it with another, "
        "or take them from a fit with a family and no penalty."
    )


@notice(InferenceWarning)
def separated_means(terms: Collection[str]) -> str:
    return (
        f"Because of separation, the means at {listing(terms)} have no ratios. "
        "effects(scale='response') has intervals for their differences."
    )


@notice(UsageWarning)
def beyond_fitted_range(option: str, term: str, ends: Iterable[object], curve: str) -> str:
    effect = "its effect" if curve == term else f"the effect of {curve!r}"
    return (
        f"{option} has values of {term!r} beyond those fitted ({' to '.join(map(str, ends))}), "
        f"where {effect} is constant."
    )


@notice(UsageWarning)
def far_outside_fitted_range(option: str, term: str, ends: Iterable[object], column: str) -> str:
    remedy = (
        "Check their units."
        if column == term
        else f"To give values in the units of {column!r}, name that column in place of the term."
    )
    return (
        f"{option} has values of {term!r} far outside those fitted "
        f"({' to '.join(map(str, ends))}), where the data say nothing. {remedy}"
    )


@notice(InferenceWarning)
def too_many_profiles(limit: int) -> str:
    return (
        "A value that is certain, because of separation, takes several fits for its interval. "
        f"Past the limit of {limit}, such intervals are left open at both ends. Ask for fewer at "
        "a time."
    )


@notice(FitWarning)
def no_slope_under_separation(terms: Collection[str]) -> str:
    return (
        f"Under separation the outcome jumps with {listing(terms)}, so there is no change per "
        "unit. Compare two values, with at= and reference=."
    )


@notice(InferenceWarning)
def grouped_outcome_interval(term: str) -> str:
    return (
        f"discretize= has cut {term!r} into groups, so a new row's interval is for its group's "
        "mean, and is too short for its own value. Give the outcome discretize=None."
    )


@notice(InferenceWarning)
def terms_absent_from_data(terms: Collection[str]) -> str:
    return (
        f"The data lack usable values of {listing(terms)}. Those terms are zero in the fit but not "
        "in every bootstrap sample, so the intervals are too narrow. Add them."
    )


@notice(InferenceWarning)
def no_survival_interval(terms: Collection[str]) -> str:
    return (
        f"Some rows have no interval, since separation in {listing(terms)} takes their survival to "
        "0 or 1. Merge rare categories, or add a small penalty such as ridge=0.001."
    )
