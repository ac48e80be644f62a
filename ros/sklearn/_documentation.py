"""The parameters that several estimators share, described once."""

from inspect import cleandoc
from textwrap import dedent

from ros.sklearn._penalties import ChosenPenalties

_MODEL = """
    levels : str, Term, list or dict, optional
        One level for all columns, a list with one for each, or a dict by name or position. A level
        is text such as ``"ord"`` or ``"spl(3, 3)"``, or a term object, whose column is ignored. A
        column given none takes it from its dtype, and a numeric one takes ``default``.
    default : {"lin", "nom", "ord", "spl", "mono", "auto"}, default "lin"
        The level of a numeric predictor that is given none. ``"auto"`` is for any type.
    interactions : "auto", int or list, optional
        Search for pairs, or for at most this many. Or list them: tuples of names or positions,
        which take their main effects' levels, or :class:`ros.Interaction` objects.
    missing : {"raise", "drop", "mode", "category"}, default "raise"
        As in :class:`ros.ROS`. With ``"drop"``, an incomplete row is predicted as NaN.
    na_values : list or dict, optional
        Codes or labels that mean missing, and so fall under ``missing``: a list for ``y`` and
        every column, or a dict of lists by the names of the columns and of ``y``.
    discretize : str, int or tuple, optional
        The default for ``lin``, ``spl`` and ``mono`` terms; see :class:`ros.Term`.
    unseen : {"mean", "raise", "nan"}, default "mean"
        As in :meth:`ros.ROSResults.predict`. The default lets cross-validation meet rare levels.
    cov_type : {"robust", "nonrobust"}, optional
        The kind of p-values in ``results_``; see :class:`ros.ROS`.
    tol : float, optional
        Stop when updating any one term would move it by less than this.
    maxiter : int, optional
        The most sweeps over the terms in one descent.
"""
_GIVEN = """
    lasso, ridge : float, default 0
        The penalties on ``Σ|β|`` and on ``Σβ²``.
    rescale : bool, optional
        Whether to multiply the coefficients by ``1 + ridge`` afterwards. By default, only when both
        penalties are positive, and never under a family.
    search : {"auto", "exhaustive", "local"}, default "auto"
        How the directions of monotone terms are found. ``"auto"`` is branch and bound within a
        fixed amount of work, and then the best found. ``"exhaustive"`` has no such limit.
        ``"local"`` descends from the linear fit, as CATREG does.
"""
_CHOSEN = """
    penalty : {"lasso", "ridge", "enet", "sparse"}, default "lasso"
        Which penalties are chosen.
    lasso, ridge : float or sequence of float, optional
        The values to try. By default they are searched.
    sparse : float or sequence of float, optional
        Amounts of the lasso within terms, as in :meth:`ros.ROS.select`.
    method : {"cv", "632", "gcv", "aic", "bic"}, default "cv"
        How the error is estimated.
    rule : {"1se", "min"}, default "1se"
        As in :meth:`ros.ROS.select`.
    cv : int, splitter or iterable of pairs, default 10
        A number of random folds (at most one for each row or cluster), a splitter, or pairs of
        fitted and held-out positions in ``X``.
    samples : int, optional
        The number of bootstrap samples for ``"632"``; 50 by default.
    search : {"auto", "exhaustive", "local"}, default "local"
        As in :meth:`ros.ROS.select`.
    random_state : int, numpy.random.RandomState or None, default 0
        The seed of the folds.
    n_jobs : int, optional
        The number of threads, or -1 for all cores. By default joblib's setting, which is 1.
"""
_CHOICES = """
    selection_ : ros.Selection
        The table of errors, and its plot.
    lasso_, ridge_, sparse_ : float
        The penalties that were chosen.
"""


def document(estimator: type, parameters: str, attributes: str) -> None:
    """Fill in the ``{sections}`` of a docstring. The arguments are those of its outcome."""
    chosen = issubclass(estimator, ChosenPenalties)
    sections = {
        "Parameters": [_MODEL, parameters, _CHOSEN if chosen else _GIVEN],
        "Attributes": [_CHOICES * chosen, attributes],
    }
    text = "\n".join(
        f"{title}\n{'-' * len(title)}\n" + "".join(dedent(part).lstrip() for part in parts)
        for title, parts in sections.items()
    )
    estimator.__doc__ = cleandoc(estimator.__doc__ or "").replace("{sections}\n", text)
