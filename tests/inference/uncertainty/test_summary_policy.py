import ros
from ros._inference import size
from ros._inference.uncertainty import summary_policy
from tests.support import ALL_LEVELS, simulate


def notes(res, se=None):
    return " ".join(str(res.summary(se)).split())


def shown(res, se=None):
    return {"std_err", "pvalue"} & set(res.summary_frame(se))


def bootstrap_work(res):
    return summary_policy._bootstrap_work(res._fitted, *res._analysis.training, float("inf"))


def test_what_is_computed_unasked_is_what_asking_gives(frame):
    unasked, asked = (ros.fit(ALL_LEVELS, frame).summary_frame(se) for se in (None, True))
    assert unasked.equals(asked)


def test_too_much_work_is_left_out_with_the_way_to_get_it(frame, monkeypatch, tmp_path):
    monkeypatch.setattr(summary_policy, "MOST_WORK", 1e5)
    monkeypatch.setattr(size, "MOST_ROWS", 10)
    res = ros.fit("mono(y)" + ALL_LEVELS[1:], frame)
    assert not shown(res) and "Call summary(se=True), or bootstrap() and test_terms()" in notes(res)
    res.save(tmp_path / "model.json")
    assert not shown(ros.load(tmp_path / "model.json"))
    res.test_terms(19)
    assert shown(res) == {"pvalue"} and "The standard errors are left out" in notes(res)
    assert shown(res, True) == {"std_err", "pvalue"}


def test_fewer_samples_serve_the_summary_alone(frame, monkeypatch):
    model = ros.ROS.from_formula("y ~ a + e", frame)
    monkeypatch.setattr(summary_policy, "MOST_WORK", 0.9 * bootstrap_work(model.fit()))
    res, fewer = model.fit(), model.fit().bootstrap(200).bse
    assert res.summary_frame()["std_err"].tolist() == fewer.tolist() and "are rough" in notes(res)
    assert res.bse.equals(model.fit().bootstrap(1000).bse) and "are rough" not in notes(res)


def test_quick_tests_do_not_wait_for_a_slow_bootstrap(monkeypatch):
    monkeypatch.setattr(summary_policy, "MOST_WORK", 2e7)
    assert shown(ros.fit("y ~ a + e", simulate(5000))) == {"pvalue"}


def test_the_work_follows_the_solver_and_not_the_size(frame):
    twin = frame.assign(b=frame["a"] + 0.02 * frame["b"])
    easy, hard = (ros.fit("y ~ mono(a) + mono(b) + mono(c)", data) for data in (frame, twin))
    assert bootstrap_work(hard) > 1.5 * bootstrap_work(easy)
