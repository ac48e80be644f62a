"""Files that must not be read, and files that must not be replaced."""

import copy
import json
import os
import re
from pathlib import Path

import pytest

import ros
from tests.support import simulate


@pytest.fixture(scope="module")
def document(tmp_path_factory):
    frame = simulate()
    frame["flag"] = frame["a"] > 0
    frame.loc[:3, "e"] = None
    terms = "lin(a, discretize=4) + lin(b, discretize='multiply') + spl(c) + nom(d):nom(flag)"
    path = tmp_path_factory.mktemp("saved") / "model.json"
    ros.fit(f"y ~ {terms} + nom(e, missing='mode')", frame).save(path)
    return json.loads(path.read_text())


def places(value, path=()):
    """Everything in a document, but of a list of scalars only the first."""
    yield path, value
    if isinstance(value, dict):
        for key, item in value.items():
            yield from places(item, (*path, key))
    elif isinstance(value, list):
        for i, item in enumerate(value if path == ("variables",) else value[:1]):
            yield from places(item, (*path, i))


def opens(document, path, value, file):
    changed = parent = copy.deepcopy(document)
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = value
    file.write_text(json.dumps(changed))
    try:
        ros.load(file)
    except ros.ROSError:
        return False
    return True


def test_no_list_can_lose_an_item_unnoticed(document, tmp_path):
    free = [("bootstrap", "params"), ("tests", "smoothed")]
    lists = [(p, v) for p, v in places(document) if isinstance(v, list) and v and p not in free]
    assert len(lists) > 30
    assert not [p for p, v in lists if opens(document, p, v[1:], tmp_path / "model.json")]


@pytest.mark.parametrize("huge", [10**400, float("inf")], ids=["whole", "float"])
def test_no_number_can_be_huge(document, huge, tmp_path):
    numbers = [p for p, v in places(document) if type(v) in (int, float) and p[-1] != "seed"]
    assert len(numbers) > 40
    assert not [p for p in numbers if opens(document, p, huge, tmp_path / "model.json")]


def test_a_read_only_file_is_kept(frame, tmp_path):
    path = tmp_path / "model.json"
    path.write_text("published")
    path.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"):
        ros.fit("y ~ a", frame).save(path, se=False)
    assert path.read_text() == "published" and list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_only_a_file_is_replaced(frame, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with pytest.raises(FileExistsError, match="not a file"):
        ros.fit("y ~ a", frame).save(pipe, se=False)
    assert pipe.is_fifo()


def _swap_first_two(values):
    values[:2] = values[1::-1]


@pytest.mark.parametrize(
    ("name", "edit"),
    [
        ("poisson", lambda saved: saved["family"]["offsets"].pop("exposure")),
        ("ordinal", lambda saved: _swap_first_two(saved["variables"][0]["coefficients"])),
        ("unequal", lambda saved: saved["variables"][1].update(missing="mode")),
        ("unequal", lambda saved: saved["variables"][1].update(fill=0.5)),
    ],
)
def test_an_old_file_that_contradicts_itself_is_refused(name, edit, tmp_path):
    saved = json.loads((Path(__file__).with_name("version_2") / f"{name}.json").read_text())
    edit(saved)
    (tmp_path / "model.json").write_text(json.dumps(saved))
    with pytest.raises(ros.ROSError, match="damaged or was edited"):
        ros.load(tmp_path / "model.json")


def test_a_changed_number_is_noticed_but_not_a_new_layout(document, tmp_path):
    file, beta = tmp_path / "model.json", document["variables"][1]["beta"]
    assert not opens(document, ("variables", 1, "beta"), beta + 1e-9, file)
    # JavaScript writes 1.0 as 1.
    file.write_text(
        re.sub(r"(\d)\.0(?=[,\s])", r"\1", json.dumps(document, indent=1, sort_keys=True))
    )
    assert ros.load(file).params.iloc[0] == beta


def test_an_old_file_keeps_its_cautions(tmp_path):
    old = Path(__file__).with_name("version_2") / "binomial.json"
    [text] = json.loads(old.read_text())["statistics"]["cautions"]
    ros.load(old).save(tmp_path / "again.json")
    for path in (old, tmp_path / "again.json"):
        assert f"Warning: {text}" in ros.load(path).summary().extra_txt


def test_statsmodels_tabulates_a_loaded_model(frame, tmp_path):
    from statsmodels.iolib.summary2 import summary_col

    res = ros.fit("y ~ a + e", frame)
    res.save(tmp_path / "model.json", se=True)
    loaded = ros.load(tmp_path / "model.json")
    assert str(summary_col([loaded])) == str(summary_col([res]))
    with pytest.raises(ros.ROSError, match="training rows"):
        loaded.model.fit()
