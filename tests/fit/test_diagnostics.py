import numpy as np
import statsmodels.api as sm
from statsmodels.stats.outliers_influence import variance_inflation_factor

import ros
from tests.support import ALL_LEVELS, close


def vif(columns):
    exog = sm.add_constant(columns.to_numpy(float))
    return np.array([variance_inflation_factor(exog, j) for j in range(1, exog.shape[1])])


def test_collinearity(frame, data_path):
    res = ros.fit(ALL_LEVELS, frame)
    raw = frame[list("abcde")].assign(e=frame["e"].rank(method="dense"))
    for side, columns in (("before", raw), ("after", res.transform()[list("abcde")])):
        values = np.linalg.eigvalsh(columns.corr())
        expected = [values[0], -np.log(values).sum(), vif(columns).mean(), *(1 / vif(columns))]
        close(res.diagnostics[side], expected)
    close([res.smev, res.dld, res.mean_vif, *res.tolerance], expected)


def test_correlations_and_importance(frame, data_path):
    res = ros.fit(ALL_LEVELS, frame)
    transformed = res.transform()
    for name in "abcde":
        others = sm.add_constant(transformed.drop(columns=[name, "y"]))
        own, outcome = (sm.OLS(transformed[column], others).fit().resid for column in (name, "y"))
        expected = [
            transformed[name].corr(transformed["y"]),
            own.corr(outcome),
            own.corr(transformed["y"]),
        ]
        close(res.correlations.loc[name], expected)
    close(res.importance.sum(), 1)
    assert ros.fit(ALL_LEVELS, frame, ridge=0.1).importance.isna().all()


def test_degrees_of_freedom(frame):
    res = ros.fit(ALL_LEVELS, frame)
    df = res.summary_frame(se=False)["df"]
    assert df[list("abde")].tolist() == [1, 5, res.quantifications["d"].nunique() - 1, 3]
    assert 1 <= df["c"] <= 4 and res.df_model == df.sum()


def test_a_term_held_at_zero_is_not_partialled_out(frame):
    res = ros.fit("y ~ a + c + ord(d, direction='decreasing')", frame)
    assert res.params["d"] == 0
    close(res.correlations.loc[["a", "c"]], ros.fit("y ~ a + c", frame).correlations)
