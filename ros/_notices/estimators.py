"""Notices of the scikit-learn estimators, whose wrappers may change ``X`` and ``y`` on the way."""

from collections.abc import Sequence
from typing import Any

from ros._common.errors import DataWarning, UsageWarning
from ros._notices.notice import notice


@notice(DataWarning)
def non_answer_as_class(term: str, suspects: Sequence[str], na_values: Sequence[Any]) -> str:
    return (
        f"y has {', '.join(suspects)}, which looks like no answer but is fitted as a "
        f"class. Pass na_values={ ({term: list(na_values)}) } and missing='drop' to "
        "leave it out, or an empty list to keep it."
    )


@notice(DataWarning)
def grades_out_of_order(term: str, lower: int, higher: int) -> str:
    return (
        f"The data contradict the order of y: rows of grade {higher} are predicted lower than "
        f"those of grade {lower}. cross_val_predict and scikit-learn's voting, stacking and "
        "bagging number labels by the alphabet, whatever their own order. Give them numbers in the "
        "right order, such as y.cat.codes. If the classes have no order, use family='binomial'."
    )


@notice(UsageWarning)
def positions_shift_under_rfe(options: Sequence[str]) -> str:
    return (
        f"RFE removes columns from X, after which the positions in {' and '.join(options)} may "
        "mean other columns. Put an offset or exposure first in X, and give all the predictors "
        "one level and no listed interactions. Or use SelectFromModel, which fits only once."
    )
