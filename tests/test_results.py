"""Results: tests, contrasts, summaries and plots."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from definitions import close, declare
from statsmodels.iolib.summary import Summary

import pandas_survey as ps


@pytest.fixture
def means(design):
    return design.groupby("g").mean("y")


def test_a_difference_between_domains_uses_their_covariance(means):
    c = np.array([1, 0, -1])
    estimate, variance = c @ means.params, c @ means.cov_params() @ c
    assert abs(variance / (c**2 @ means.variance()) - 1) > 0.01
    for contrast in ({"a": 1, "c": -1}, {("a", "y"): 1, "c": -1}, c, lambda p: p["a"] - p["c"]):
        close(
            [means.contrast(contrast).params, means.contrast(contrast).variance()],
            [estimate, variance],
        )
    df = means.summary_frame().df.iloc[[0, 2]].min()
    for hypothesis in ("y[a] = y[c] + 1", (c, 1)):
        test = means.t_test(hypothesis)
        close(test.pvalue, 2 * scipy.stats.t.sf(abs(estimate - 1) / variance**0.5, df))
        close(means.wald_test(hypothesis).pvalue, test.pvalue)


def test_a_nonlinear_contrast_is_the_linearized_ratio(design):
    totals = design.ht_total(["y", "x"])
    both = totals.contrast({"ratio": lambda p: p["y"] / p["x"], "sum": {"y": 1, "x": 1}})
    close(both.summary_frame().loc["ratio"][:5], design.ratio("y", "x").summary_frame().iloc[0, :5])
    close(both.variance("jackknife")["sum"], design.variance("~ I(y + x)", "jackknife"))
    with pytest.raises(ps.SurveyError, match="No estimate is labelled 'q'"):
        totals.contrast({"q": 1})


def test_wald_test_is_its_formula_and_ignores_redundant_rows(means):
    r = np.array([[1, -1, 0], [0, 1, -1]])
    gap = r @ means.params
    statistic = gap @ np.linalg.solve(r @ means.cov_params().to_numpy() @ r.T, gap)
    test = means.wald_test(np.vstack([r, r.sum(axis=0)]))
    d = 16 - 4  # PSUs less strata
    close([test.statistic, test.df_num, test.df_denom], [(d - 1) * statistic / (2 * d), 2, d - 1])
    close(means.f_test(r, adjust=False).statistic, statistic / 2)
    close(means.wald_test(r, use_f=False).pvalue, scipy.stats.chi2.sf(statistic, 2))


def test_a_nan_group_does_not_spoil_a_contrast_of_others(frame, means):
    holed = declare(frame.assign(y=frame.y.mask(frame.g == "b"))).groupby("g").mean("y")
    for contrast in ({"a": 1, "c": -1}, lambda p: p["a"] / p["c"]):
        close(holed.contrast(contrast).summary_frame(), means.contrast(contrast).summary_frame())
    assert holed.cov_params().isna().sum().tolist() == [1, 3, 1]
    close(holed.t_test("y[a] = y[c]").pvalue, means.t_test("y[a] = y[c]").pvalue)


def test_compare_variances_has_every_method_or_its_reason(frame):
    design = declare(frame, pi="p")
    table = design.ht_total("y").compare_variances()
    for (method, joint, _), row in table.iterrows():
        if method in ("brr", "replicate", "wu"):
            assert np.isnan(row.std_err)
            assert row.note
        elif method == "regression":
            assert "ignores clustering" in row.note
        else:
            options = {"joint": joint} if joint else {"seed": 0} if method == "bootstrap" else {}
            close(
                row[["ci_lower", "ci_upper"]],
                design.ht_total("y", method=method, **options).conf_int(),
            )
    assert set(table.index.get_level_values("joint")) == {
        "",
        "overton",
        "robson",
        "hajek",
        "hartley_rao_sample",
    }
    assert len(table.loc["yg"]) == 4


def test_summaries_fit_80_columns_and_keep_labels_as_text(frame):
    labels = {"a": "<b>", "b": "a_b&c $5 100%", "c": "a very long label " * 8}
    design = declare(frame.assign(**{"<i>": frame.g.map(labels), "y": frame.y * -1e9})).query(
        "x < 90"
    )
    for item in (design.groupby("<i>").ht_total("y"), design.ols("y ~ Q('<i>')").fit(), design):
        summary = item.summary()
        assert isinstance(summary, Summary)
        assert max(map(len, str(summary).splitlines() + repr(item).splitlines())) <= 80
        for html in (summary.as_html(), item._repr_html_()):
            assert "<b>" not in html
            assert "<i>" not in html
            assert "x &lt; 90" in html
        assert "<" not in summary.as_latex()
    summary = design.groupby("<i>").mean("y").summary()
    assert r"a\_b\&c \$5 100\%" in summary.as_latex()
    assert str(summary).count("label") == 8
    assert "<b>, y" in pd.read_csv(io.StringIO(summary.as_csv()), names=range(9))[0].tolist()
    assert str(pickle.loads(pickle.dumps(summary))) == str(summary)


def test_repr_is_short_and_summary_is_whole(frame):
    result = declare(frame.assign(i=range(len(frame)))).groupby("i").ht_total("y")
    assert (
        len(repr(result).splitlines()) < 50 < len(frame) < len(str(result.summary()).splitlines())
    )
    assert "no degrees of freedom" in repr(result)


def test_plots_draw_the_numbers(design, means):
    from matplotlib.figure import Figure

    def axes():
        return Figure().subplots()

    ax = axes()
    assert means.plot(ax, alpha=0.1, color="red") is ax
    close(ax.lines[0].get_xdata(), means.params)
    close([segment[:, 0] for segment in ax.collections[0].get_segments()], means.conf_int(0.1))
    assert [each.get_text() for each in ax.get_yticklabels()] == ["a", "b", "c"]
    curves = design.groupby("k").cdf("y")
    close(curves.plot(axes()).lines[1].get_ydata(), curves.params["yes"])
    fit = design.ols("y ~ x + g").fit()
    close(fit.plot(axes()).lines[0].get_xdata(), fit.params[1:])
    compared = design.mean("y").compare_variances()
    assert len(compared.plot(axes()).get_yticks()) == compared.std_err.count()
    design.assign(odd="$x^$").groupby("odd").mean("y").plot(axes()).figure.savefig(io.BytesIO())


def test_a_labelled_hypothesis_is_read_by_label(means):
    backwards = pd.Series({"c": 1, "b": 0, "a": -1})
    for hypothesis in (backwards, backwards.to_frame().T, (backwards, 0)):
        close(means.t_test(hypothesis).effect, means.params["c"] - means.params["a"])
