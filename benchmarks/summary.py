"""How long a summary takes, and what it computes unasked."""

import warnings

import numpy as np
import pandas as pd

import ros
from benchmarks.timing import once, report

MOST_SECONDS = 5.0


def ratings(n_rows, n_terms, outcome="y"):
    """Simulated five-point ratings, correlated at 0.5, of which ten have an effect."""
    rng, cuts = np.random.default_rng(0), [-1, -0.3, 0.3, 1]
    latent = np.sqrt(0.5) * (rng.normal(size=(n_rows, 1)) + rng.normal(size=(n_rows, n_terms)))
    x = np.digitize(latent, cuts)
    y = 0.1 * x[:, :10].sum(axis=1) + rng.normal(size=n_rows)
    y = y if outcome == "y" else np.digitize((y - y.mean()) / y.std(), cuts)
    return ros.fit(f"{outcome} ~ .", pd.DataFrame(x).add_prefix("x").assign(y=y), default="ord")


def nutrients():
    """Simulated like a table of foods: skewed amounts, two nearly the same, and an r² near 1."""
    rng = np.random.default_rng(0)
    x = np.exp(0.5 * rng.normal(size=(300, 1)) + 0.35 * rng.normal(size=(300, 13)))
    x[:, 1] = x[:, 0] + 0.02 * rng.normal(size=300)
    y = x[:, [0, 2, 3]].sum(axis=1) + 0.3 * rng.normal(size=300)
    return ros.fit("y ~ .", pd.DataFrame(x).add_prefix("x").assign(y=y), default="mono")


def summaries():
    cases = {
        "13 collinear mono terms on 300 rows": nutrients,
        "20 ratings on 1,000 rows": lambda: ratings(1_000, 20),
        "40 ratings on 1,000 rows": lambda: ratings(1_000, 40),
        "100 ratings on 1,000 rows": lambda: ratings(1_000, 100),
        "20 ratings and an ord outcome on 1,000 rows": lambda: ratings(1_000, 20, "ord(y)"),
        "10 ratings on 20,000 rows": lambda: ratings(20_000, 10),
        "10 ratings and an ord outcome on 20,000 rows": lambda: ratings(20_000, 10, "ord(y)"),
        "10 ratings on 200,000 rows": lambda: ratings(200_000, 10),
    }
    ratings(100, 10, "ord(y)").summary()
    for name, make in cases.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ros.ROSWarning)
            res = make()
        seconds, _ = once(res.summary)
        shown = [column for column in ("std_err", "pvalue") if column in res.summary_frame()]
        detail = f"It has {' and '.join(shown) or 'neither std_err nor pvalue'}."
        report(f"Seconds for a summary of {name}", seconds, MOST_SECONDS, detail)


BENCHMARKS = [summaries]
