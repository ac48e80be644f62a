"""scikit-learn estimators: thin wrappers over :class:`ros.ROS`."""

try:
    import sklearn  # noqa: F401
except ImportError:
    raise ImportError(
        "ros.sklearn needs scikit-learn. Install it with: pip install scikit-learn "
        "(the extra ros-regression[sklearn])."
    ) from None

from ros.sklearn._classifiers import ROSClassifier, ROSClassifierCV
from ros.sklearn._regressors import ROSRegressor, ROSRegressorCV

__all__ = ["ROSClassifier", "ROSClassifierCV", "ROSRegressor", "ROSRegressorCV"]
