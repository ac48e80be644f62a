"""The models that 0.2.0 saved open whole."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import ros
from tests.saving.version_2.record import FOLDER, MODELS, answers, as_lists, table

EXPECTED = json.loads((FOLDER / "expected.json").read_text())
# What comes from the draws, which a file holds in single precision.
DRAWN = ("se", "lower", "upper", "mean_se")
NOT_FIELDS = {
    "auto", "bool", "category", "duration", "groups", "integer", "multiply", "ordered", "rank",
    "text",
}  # fmt: skip
NEW_IN_FORMAT_3 = {"columns", "support", "variable"}
AS_IN_FORMAT_1 = {
    "clustered", "date", "decimal", "n_unconverged", "nanoseconds", "number", "period", "seed",
    "timestamp", "unidentified",
}  # fmt: skip


@pytest.fixture(scope="module")
def rows():
    return table()[:6]


@pytest.mark.filterwarnings("ignore:Some combinations in 'd.e' have no rows")
@pytest.mark.parametrize("name", MODELS)
def test_it_answers_as_before_it_was_saved(name, rows, tmp_path):
    res = ros.load(FOLDER / f"{name}.json")
    res.save(tmp_path / "again.json")
    for own in (res, ros.load(tmp_path / "again.json")):
        found = as_lists(answers(own, rows))
        for title, columns in EXPECTED[name].items():
            for key, values in columns.items():
                if isinstance(values[0], str):
                    assert found[title][key] == values, (title, key)
                else:
                    tolerance = 1e-4 if key in DRAWN or "_ci_" in key else 1e-9
                    np.testing.assert_allclose(
                        found[title][key], values, tolerance, tolerance, err_msg=f"{title}, {key}"
                    )
    assert "20 bootstrap samples" in " ".join(str(res.summary()).split())
    assert len(res.plot_effects(reference=None).axes) >= len(res.params)


def test_the_files_use_every_field_that_the_manual_describes():
    used = set()

    def note(entry):
        used.update(name for name, value in entry.items() if value)
        return entry

    for path in [*(FOLDER / f"{name}.json" for name in MODELS), FOLDER.parent / "version_1.json"]:
        json.loads(path.read_text(), object_hook=note)
    page = (Path(__file__).parents[2] / "docs/saving.rst").read_text(encoding="utf-8")
    described = set(re.findall(r"``(\w+)``", page.partition("Format, version 2")[2]))
    assert described - used <= NOT_FIELDS | AS_IN_FORMAT_1 | NEW_IN_FORMAT_3
    # The other keys are a column's name, and the contrasts under separation.
    assert set(filter(str.isidentifier, used - described)) == {"smokes"}
