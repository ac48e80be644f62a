"""The results of one fit: its description and inference, and its output."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from ros._common.errors import ROSError, warn
from ros._common.options import check_share
from ros._fit.cautions import add_cautions
from ros._fit.recording import record_fit
from ros._fit.sample import Sample
from ros._inference.analysis import Analysis, Training
from ros._results.inference import InferenceResults
from ros._saving.files import read_model, write_model
from ros._solver.problem import Problem, Settings
from ros._solver.search import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Terms = str | Sequence[str] | None


class ROSResults(InferenceResults):
    """A fitted model. It comes from :func:`fit`, :meth:`ROS.fit` or :func:`load`.

    The plots take ``terms`` (a name or a list; by default all, or the largest if there are many)
    and ``ax`` (axes to draw in, one for each panel). They return the figure and never show it.
    """

    def __init__(self, analysis: Analysis, model: Any = None) -> None:
        super().__init__(analysis)
        self._model = model

    @property
    def model(self) -> Any:
        """The :class:`ROS` model, to fit again or to select a penalty. A saved model has none."""
        self._analysis.rows("model")
        return self._model

    def __repr__(self) -> str:
        fitted = self._fitted
        return (
            f"<ROSResults: {fitted.scalings[0].label!r} on {len(fitted.labels):,} terms, "
            f"{fitted.nobs:,} cases, r² = {fitted.rsquared:.3f}>"
        )

    def _repr_html_(self) -> str:
        return str(self.summary(se=False).as_html())

    def summary(self, se: bool | None = None) -> Any:
        """A statsmodels ``Summary``, with ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``.

        By default it has standard errors and p-values, unless the model has more than 100 terms
        or its rows times parameters exceed 2,000,000. ``se=True`` computes them at any size, and
        ``se=False`` resamples nothing.
        """
        from ros._report.fit_summary import summarize_fit

        analysis = self._analysis
        bootstrap, tests, omissions = inference = analysis.inference(se)
        return summarize_fit(
            self._fitted, analysis.frame(inference, 0.05), analysis.get_diagnostics().after,
            bootstrap._replicates if bootstrap else None, tests, omissions,
        )  # fmt: skip

    def summary_frame(self, se: bool | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """The summary's table of terms, unrounded and with intervals. ``se`` is as there."""
        check_share("alpha", alpha)
        return self._analysis.frame(self._analysis.inference(se), alpha)

    def save(self, path: str | os.PathLike[str], *, se: bool | None = None) -> None:
        """Write the model as JSON, without its rows, for :func:`load`.

        The file holds what ``summary(se)`` shows. An existing file is replaced only once the new
        one is whole.
        """
        write_model(self._analysis, path, se)

    def plot_transformations(
        self,
        terms: Terms = None,
        ax: Any = None,
        *,
        bands: bool = False,
        alpha: float = 0.05,
        others: Mapping[str, "ROSResults"] | None = None,
        label: str = "this fit",
    ) -> "Figure":
        """Each variable's transformation, the outcome's first.

        ``bands`` adds pointwise bootstrap limits at level ``1 - alpha``. ``others`` maps names to
        further fits to overlay; ``label`` names this one in the legend.
        """
        from ros._plots.transformations import plot_transformations

        return plot_transformations(self._with(others, label), terms, ax, alpha if bands else None)

    def plot_partial_residuals(
        self, terms: Terms = None, ax: Any = None, *, against: str = "original"
    ) -> "Figure":
        """Partial residuals, with the fitted term and an independent smoother.

        They are plotted ``against`` the ``"original"`` or the ``"transformed"`` predictor.
        """
        from ros._plots.residuals import plot_partial_residuals

        return plot_partial_residuals(
            self._analysis, self.resid_working.to_numpy(), terms, ax, against
        )

    def plot_fit(self, ax: Any = None) -> "Figure":
        """The outcome, its transformation and the residuals against the linear predictor.

        There are four panels, or two if the outcome is linear. A single ``ax`` gets only the
        transformed outcome against the linear predictor.
        """
        from ros._plots.residuals import plot_fit

        return plot_fit(self._analysis, self.resid_working.to_numpy(), ax)

    def plot_coefficients(
        self, terms: Terms = None, ax: Any = None, *, se: bool | None = None, alpha: float = 0.05
    ) -> "Figure":
        """The coefficients, with intervals whenever ``summary(se)`` has standard errors."""
        from ros._plots.coefficients import plot_coefficients

        return plot_coefficients(self._fitted, self._analysis.bootstrap_for(se), terms, ax, alpha)

    def plot_tolerance(
        self,
        terms: Terms = None,
        ax: Any = None,
        *,
        others: Mapping[str, "ROSResults"] | None = None,
        label: str = "this fit",
    ) -> "Figure":
        """Each predictor's tolerance before and after transformation, and in ``others`` fits."""
        from ros._plots.coefficients import plot_tolerance

        return plot_tolerance(self._with(others, label), terms, ax)

    def _with(self, others: Any, label: str) -> list[tuple[str, Analysis]]:
        named = named_results("others", {} if others is None else others)
        return [
            (label, self._analysis),
            *((str(name), fit._analysis) for name, fit in named.items()),
        ]


def named_results(option: str, results: Any) -> dict[Any, ROSResults]:
    if isinstance(results, list | tuple):
        results = {f"model {i}": fit for i, fit in enumerate(results, 1)}
    if not isinstance(results, Mapping) or not all(
        isinstance(r, ROSResults) for r in results.values()
    ):
        raise ROSError(
            f"{option} must map names to fitted models, as in {{'linear': ros.fit(...)}}."
        )
    return dict(results)


def make_results(
    model: object,
    sample: Sample,
    problem: Problem,
    solution: Solution,
    settings: Settings,
    rescale: bool,
    already_warned: Sequence[str] = (),
) -> ROSResults:
    fitted = record_fit(sample, problem, solution, settings, rescale)
    add_cautions(fitted, sample, problem, solution.state)
    for caution in fitted.cautions:
        if caution not in already_warned:
            warn(caution)
    return ROSResults(Analysis(fitted, Training(sample, solution.state)), model)


def load(path: str | os.PathLike[str]) -> ROSResults:
    """Read a model that :meth:`ROSResults.save` wrote. Nothing in the file is run as code."""
    return ROSResults(read_model(path))
