"""Plots."""

import io

import pytest
from definitions import close


@pytest.fixture
def means(design):
    return design.groupby("g").mean("y")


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
