"""Regression with optimal scaling and regularization."""

import importlib
from types import ModuleType

from ros import datasets
from ros._common.errors import (
    ConvergenceWarning,
    DataWarning,
    FitWarning,
    InferenceWarning,
    ROSError,
    ROSWarning,
    UsageWarning,
)
from ros._formula.terms import (
    Auto,
    Interaction,
    Linear,
    MonotoneSpline,
    Nominal,
    Ordinal,
    Spline,
    Term,
)
from ros._inference.uncertainty.bootstrap import Bootstrap
from ros._model import ROS, fit
from ros._results.anova import anova
from ros._results.comparison import Comparison, compare
from ros._results.path import PathResults
from ros._results.prediction import Prediction
from ros._results.results import ROSResults, load
from ros._results.selection import Selection
from ros._sample.replicates import Replicates
from ros._tables.survey_files import read_sas, read_spss, read_stata
from ros._validation.prediction_error import PredictionError
from ros._version import __version__

__all__ = [
    "ROS",
    "Auto",
    "Bootstrap",
    "Comparison",
    "ConvergenceWarning",
    "DataWarning",
    "FitWarning",
    "InferenceWarning",
    "Interaction",
    "Linear",
    "MonotoneSpline",
    "Nominal",
    "Ordinal",
    "PathResults",
    "Prediction",
    "PredictionError",
    "ROSError",
    "ROSResults",
    "ROSWarning",
    "Replicates",
    "Selection",
    "Spline",
    "Term",
    "UsageWarning",
    "__version__",
    "anova",
    "compare",
    "datasets",
    "fit",
    "load",
    "read_sas",
    "read_spss",
    "read_stata",
]


def __getattr__(name: str) -> ModuleType:
    # scikit-learn is optional and slow to import, so ros.sklearn waits until it is used.
    if name == "sklearn":
        return importlib.import_module("ros.sklearn")
    raise AttributeError(f"module 'ros' has no attribute {name!r}")
