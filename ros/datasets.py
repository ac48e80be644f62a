"""Example data. The ``load_`` functions read real data; the ``make_`` functions simulate it."""

from pathlib import Path

import numpy as np
import pandas as pd

from ros._common.options import check_count, check_seed

__all__ = [
    "load_biopsy",
    "load_cars",
    "load_concrete",
    "load_diabetes",
    "load_states",
    "make_cervix",
    "make_example1",
]

_CERVIX_GROUP_SIZES = (50, 50, 50, 50, 42)
_CERVIX_RATINGS = (
    "nuclear_shape",
    "nuclear_irregularity",
    "chromatin_pattern",
    "chromatin_distribution",
    "nucleolar_irregularity",
    "nucleus_nucleolus_ratio",
    "nucleus_cytoplasm_ratio",
)


def _read(name: str) -> pd.DataFrame:
    # The files are installed inside the package, but in a clone they lie beside it.
    package = Path(__file__).parent
    installed = package / "data" / name
    return pd.read_csv(installed if installed.is_file() else package.parent / "data" / name)


def load_cars() -> pd.DataFrame:
    """405 cars of 1970 to 1982 (Ramos and Donoho, 1983 ASA Data Exposition).

    Returns
    -------
    pandas.DataFrame
        The columns are ``name``, ``mpg`` (8 missing), ``engine`` (cubic inches), ``horse`` (6
        missing), ``weight`` (pounds), ``accel`` (seconds from 0 to 60 mph), ``year``, ``origin``
        and ``cylinder``.

    Examples
    --------
    >>> import ros
    >>> cars = ros.datasets.load_cars()
    >>> cars.shape
    (405, 9)
    """
    return _read("cars.csv")


def load_states() -> pd.DataFrame:
    """Social indicators of the 50 United States (U.S. Bureau of the Census, 1977), by state.

    Returns
    -------
    pandas.DataFrame
        The index is the state. The columns are ``popul`` (thousands), ``income`` (dollars a head),
        ``illit`` (percent), ``life`` (years), ``homic`` (per 100,000), ``school`` (percent who
        finished high school) and ``freeze`` (days a year below freezing).

    Examples
    --------
    >>> import ros
    >>> states = ros.datasets.load_states()
    >>> states["income"].idxmax()
    'Alaska'
    """
    return _read("states.csv").set_index("state")


def load_biopsy() -> pd.DataFrame:
    """699 breast tumours, rated by Dr. William H. Wolberg (University of Wisconsin Hospitals).

    Returns
    -------
    pandas.DataFrame
        Nine ratings from 1 to 10, of which ``bare_nuclei`` has 16 missing, and the ``diagnosis``:
        benign or malignant.

    Examples
    --------
    >>> import ros
    >>> biopsy = ros.datasets.load_biopsy()
    >>> biopsy["diagnosis"].value_counts().to_dict()
    {'benign': 458, 'malignant': 241}
    """
    return _read("biopsy.csv")


def load_diabetes() -> pd.DataFrame:
    """5,265 adults of NHANES 2017-2018 (U.S. National Center for Health Statistics).

    The survey's weights are not included, so results describe these people and not the country.

    Returns
    -------
    pandas.DataFrame
        ``diabetes`` (as told by a doctor: yes, no or borderline; 4 missing), ``bmi`` (kg/m², 90
        missing), ``age`` (80 means 80 or more), ``sex``, ``ethnicity`` and ``education`` (from 1,
        under 9th grade, to 5, a college degree; 9 is "Don't know"; 2 missing).

    Examples
    --------
    >>> import ros
    >>> ros.datasets.load_diabetes()["diabetes"].value_counts().to_dict()
    {'no': 4262, 'yes': 836, 'borderline': 163}
    """
    return _read("diabetes.csv")


def load_concrete() -> pd.DataFrame:
    """1,030 tests of the compressive strength of concrete (copyright I-Cheng Yeh, 1998).

    Returns
    -------
    pandas.DataFrame
        ``cement``, ``slag``, ``fly_ash``, ``water``, ``plasticizer`` and the ``coarse`` and
        ``fine`` aggregate (all kg/m³), ``age`` (days) and ``strength`` (MPa). Many mixes were
        tested at several ages.

    Examples
    --------
    >>> import ros
    >>> ros.datasets.load_concrete().shape
    (1030, 9)
    """
    return _read("concrete.csv")


def make_example1(n: int = 1000, seed: int = 0) -> pd.DataFrame:
    """Simulated data by the recipe of Meulman and van der Kooij's first example.

    Parameters
    ----------
    n : int, default 1000
        The number of rows.
    seed : int, default 0
        The seed of the random numbers.

    Returns
    -------
    pandas.DataFrame
        ``x1`` and ``x2`` are standard normal and correlate at 0.707, and ``y`` is
        ``exp(x1) + abs(x2)`` plus standard normal noise.

    Raises
    ------
    ROSError
        If ``n`` is not a positive whole number, or ``seed`` is negative.

    Examples
    --------
    >>> import ros
    >>> ros.datasets.make_example1(200, seed=1).shape
    (200, 3)
    """
    x1, other, noise = np.random.default_rng(check_seed(seed)).normal(
        size=(3, check_count("n", n, 1))
    )
    x2 = 0.707 * x1 + np.sqrt(1 - 0.707**2) * other
    return pd.DataFrame({"x1": x1, "x2": x2, "y": np.exp(x1) + np.abs(x2) + noise})


def make_cervix(seed: int = 0) -> pd.DataFrame:
    """Simulated data with the design of Meulman and van der Kooij's cervix study.

    Only the design comes from the study: the effects are invented, and say nothing about patients.

    Parameters
    ----------
    seed : int, default 0
        The seed of the random numbers.

    Returns
    -------
    pandas.DataFrame
        242 cases in five grades of ``diagnosis``, seven ratings from 1 to 4, and four counts or
        mean counts. All are noisy, increasing functions of one severity.

    Examples
    --------
    >>> import ros
    >>> cervix = ros.datasets.make_cervix()
    >>> cervix.groupby("diagnosis").size().tolist()
    [50, 50, 50, 50, 42]
    """
    rng = np.random.default_rng(check_seed(seed))
    diagnosis = np.repeat(np.arange(1, 6), _CERVIX_GROUP_SIZES)
    n = len(diagnosis)
    severity = (diagnosis - 3) / np.sqrt(2) + rng.normal(0, 0.3, n)
    columns = {"diagnosis": diagnosis}
    for name, loading in zip(_CERVIX_RATINGS, np.linspace(1.0, 0.4, 7), strict=True):
        columns[name] = 1 + np.digitize(loading * severity + rng.normal(size=n), [-1.0, 0.0, 1.0])

    def count(level: float, slope: float, spread: float) -> np.ndarray:
        return np.asarray(rng.poisson(np.exp(level + slope * severity + rng.normal(0, spread, n))))

    columns["abnormal_per_fragment"] = 1 + count(4.0, 0.7, 0.6) / 10
    columns["abnormal_total"] = 1 + count(4.5, 0.9, 0.8)
    columns["mitoses"] = count(0.0, 0.8, 0.6)
    columns["nucleoli"] = count(2.5, 0.3, 0.4) / 10
    return pd.DataFrame(columns)
