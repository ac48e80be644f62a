"""A program written for a release keeps working, and gets the same numbers.

The files in ``released/`` were written by the releases themselves; see ``released/record.py``.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import ros
from tests.released import record

RELEASES = {
    path.stem: json.loads(path.read_text(encoding="utf-8"))
    for path in Path(__file__).with_name("released").glob("*.json")
}
POSITIONAL = "POSITIONAL_OR_KEYWORD"


def breaks(released, current):
    """Why some call with the ``released`` parameters would now fail, or mean something else."""
    now = {name: (kind, default) for name, kind, default in current}
    found = []
    places = [[name for name, kind, _ in own if kind == POSITIONAL] for own in (released, current)]
    if places[0] != places[1]:
        found.append(f"the positional parameters were {places[0]}")
    for name, _, default in released:
        if name not in now:
            found.append(f"{name} is gone")
        elif default is not None and now[name][1] != default:
            found.append(f"the default of {name} was {default}")
    old = {name for name, *_ in released}
    required = [n for n, (kind, default) in now.items() if default is None and "VAR" not in kind]
    return found + [f"{name} is new and required" for name in required if name not in old]


def released_parameters(interface, path):
    """0.1.0's ``fit`` took ``**options``, and passed them on to the model and to its ``fit``."""
    own = interface[path]["parameters"]
    if path != "ros.fit" or own[-1][1] != "VAR_KEYWORD":
        return own
    passed = interface["ros.ROS.from_formula"]["parameters"][2:]
    passed += interface["ros.ROS.fit"]["parameters"]
    return own[:-1] + [[name, "KEYWORD_ONLY", default] for name, _, default in passed]


@pytest.mark.parametrize("version", RELEASES)
def test_released_names_and_calls_still_work(version):
    released, current = RELEASES[version]["interface"], record.interface()
    assert len(released) > 100 and not released.keys() - current.keys()
    broken = {}
    for path, entry in released.items():
        now = current[path]
        assert set(entry.get("bases", ())) <= set(now.get("bases", ())), path
        assert ("parameters" in entry) == ("parameters" in now), path
        if "parameters" in entry:
            broken[path] = breaks(released_parameters(released, path), now["parameters"])
    assert not {path: reasons for path, reasons in broken.items() if reasons}


@pytest.mark.parametrize(
    ("changed", "allowed"),
    [
        (lambda a, b=1, *, c=2, new=3: None, True),
        (lambda a=0, b=1, *, c=2: None, True),
        (lambda a, b=1, new=3, *, c=2: None, False),
        (lambda a, b=1, *, c=2, new: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda a, b=0, *, c=2: None, False),
        (lambda a, b=1, *, renamed=2: None, False),
    ],
)
def test_only_optional_keywords_may_be_added(changed, allowed):
    released = record.parameters(lambda a, b=1, *, c=2: None)
    assert (not breaks(released, record.parameters(changed))) == allowed


def assert_same(found, released, path):
    if isinstance(released, dict):
        for name, value in released.items():
            assert_same(found[name], value, f"{path}/{name}")
    else:
        np.testing.assert_allclose(found, released, rtol=1e-6, atol=1e-6, err_msg=path)


@pytest.mark.parametrize(
    ("version", "name"),
    [(version, name) for version in RELEASES for name in RELEASES[version]["results"]],
)
def test_released_results(version, name, cars):
    assert_same(record.RESULTS[name](cars), RELEASES[version]["results"][name], name)


def test_fit_takes_every_option_of_the_model_and_of_its_fit(frame):
    def defaults(*functions):
        return {name: default for own in functions for name, _, default in record.parameters(own)}

    assert defaults(ros.fit) == defaults(ros.ROS.from_formula, ros.ROS.fit)
    assert ros.fit(data=frame, formula="y ~ a", ridge=0.5).ridge == 0.5
    with pytest.raises(ros.ROSError, match=r"fit\(\) has no option 'laso'. Did you mean 'lasso'"):
        ros.fit("y ~ a", frame, laso=0.1)
