import numpy as np
import pandas as pd
import pyreadstat
import pytest

import ros

OFTEN = {1: "Never", 2: "Rarely", 3: "Sometimes", 5: "Often", 8: "Always"}
REGIONS = {1: "North", 2: "East", 3: "South"}


@pytest.fixture
def codes():
    """A simulated survey as plain numbers. The codes of ``k`` are unevenly spaced."""
    rng = np.random.default_rng(0)
    k, g = rng.choice(list(OFTEN), 600).astype(float), rng.integers(1, 4, 600).astype(float)
    return pd.DataFrame({"id": np.arange(600.0), "k": k, "g": g, "y": k + g + rng.normal(size=600)})


@pytest.fixture
def labelled(tmp_path):
    """Writes a table with labels for ``k`` and ``g``, and reads it back."""

    def write_and_read(data, measure="ordinal", labels=OFTEN, **metadata):
        metadata |= {"variable_value_labels": {"k": labels, "g": REGIONS}}
        metadata.setdefault("column_labels", {"k": "How often do you walk?", "y": "Fitness"})
        if measure == "stata":
            pyreadstat.write_dta(data, str(tmp_path / "data.dta"), **metadata)
            return ros.read_stata(tmp_path / "data.dta")
        measures = {"k": measure, "g": "nominal"}
        pyreadstat.write_sav(
            data, str(tmp_path / "data.sav"), variable_measure=measures, **metadata
        )
        return ros.read_spss(tmp_path / "data.sav")

    return write_and_read
