"""The examples of the README and the manual run, and what they state of the code is so."""

import importlib
import json
import pkgutil
import re
import textwrap
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest

from ros import _notices
from ros._common import options
from ros._formula.expression import PORTABLE_FUNCTIONS
from ros._notices.notice import CATEGORIES

ROOT = Path(__file__).parents[1]
PAGES = {
    path.stem: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.rst", *sorted(ROOT.glob("docs/*.rst"))]
}


def blocks(page, language):
    pattern = rf"^\.\. code-block:: {language}\n((?:\n|    .*\n)+)"
    return [textwrap.dedent(code) for code in re.findall(pattern, PAGES[page], re.MULTILINE)]


@pytest.fixture
def in_folder_with_survey(frame, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simulated = pd.DataFrame({"satisfaction": frame["grade"], "age": frame["a"]})
    pyreadstat.write_sav(simulated, "survey.sav", variable_measure={"satisfaction": "ordinal"})


@pytest.mark.parametrize("page", [page for page in PAGES if "code-block:: python" in PAGES[page]])
def test_examples_run_and_print_what_is_shown(page, in_folder_with_survey, capsys):
    examples, namespace = blocks(page, "python"), {"__name__": "__main__"}
    assert len(examples) == PAGES[page].count("code-block:: python")
    for example in examples:
        exec(compile(example, page, "exec"), namespace)
    printed = capsys.readouterr().out
    for shown in blocks(page, "text"):
        assert shown.strip() in printed


def test_every_limit_is_stated():
    limits = {value for name, value in vars(options).items() if name.startswith("MAX_")}
    assert {f"{limit:,}" for limit in limits} <= set(re.findall(r"\d+(?:,\d+)*", PAGES["data"]))


def test_the_saved_format_is_described_in_full():
    names = set(PORTABLE_FUNCTIONS)
    saved = (ROOT / "tests/saving/version_1.json").read_text(encoding="utf-8")
    json.loads(saved, object_hook=lambda entry: names.update(entry))
    assert names <= set(re.findall(r"``(\w+)``", PAGES["saving"]))


def test_every_warning_is_listed_under_its_category():
    for module in pkgutil.iter_modules(_notices.__path__):
        importlib.import_module(f"ros._notices.{module.name}")
    sections = re.findall(r"^:class:`ros\.(\w+)`\n((?:    .*\n)+)", PAGES["warnings"], re.MULTILINE)
    listed = {code: name for name, codes in sections for code in re.findall(r"\w+", codes)}
    assert listed == {code: category.__name__ for code, category in CATEGORIES.items()}
