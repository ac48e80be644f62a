import ros
from ros._inference import analysis, size
from tests.support import ALL_LEVELS


def notes(res, se=None):
    return " ".join(str(res.summary(se)).split())


def shown(res, se=None):
    return {"std_err", "pvalue"} & set(res.summary_frame(se))


def test_what_is_computed_unasked_is_what_asking_gives(frame):
    unasked, asked = (ros.fit(ALL_LEVELS, frame).summary_frame(se) for se in (None, True))
    assert unasked.equals(asked)


def test_slow_refits_are_left_out_with_the_way_to_get_it(frame, monkeypatch, tmp_path):
    monkeypatch.setattr(size, "MOST_ROWS", 10)
    res = ros.fit("mono(y)" + ALL_LEVELS[1:], frame)
    assert not shown(res) and "Call summary(se=True), or bootstrap() and test_terms()" in notes(res)
    res.save(tmp_path / "model.json")
    assert not shown(ros.load(tmp_path / "model.json"))
    res.test_terms(19)
    assert shown(res) == {"pvalue"} and "The standard errors are left out" in notes(res)
    assert shown(res, True) == {"std_err", "pvalue"}


def test_a_model_that_needs_no_refits_shows_everything_at_any_size(frame, monkeypatch):
    monkeypatch.setattr(size, "MOST_ROWS", 10)
    monkeypatch.setattr(analysis, "run_bootstrap", None)
    res = ros.fit(ALL_LEVELS, frame)
    assert shown(res) == {"std_err", "pvalue"} and "with no refits" in notes(res)


def test_the_papers_own_models_keep_the_bootstraps_errors(frame):
    res = ros.fit(ALL_LEVELS, frame)
    assert res.bse.equals(ros.fit(ALL_LEVELS, frame).bootstrap(1000).bse)
    assert "1,000 bootstrap samples" in notes(res) and "HC2" in notes(res)
