"""What pandas and statsmodels users type that a design cannot serve: why, and the way."""

import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import pandas as pd

from ._errors import NotAvailable, SurveyError, first_few, nearest, show
from ._types import Options

Target = TypeVar("Target")

# Where the habit is typed, the names that share its advice, and the advice.
_TABLE = [
    ("ps", "wls gls glsar", "The weights come from the design, and ps.ols uses them."),
    ("ps", "gee", "The design's clusters already shape the covariance. Use ps.glm."),
    (
        "ps",
        "mixedlm rlm",
        "For clusters, declare them in the design and use ps.ols or ps.glm. For outliers, use "
        "ps.quantreg.",
    ),
    (
        "ps",
        "OLS WLS GLM Logit Probit Poisson MNLogit OrderedModel NegativeBinomial QuantReg PHReg",
        "Models take a formula: ps.ols('y ~ x', design).",
    ),
    ("ps", "families", "Use statsmodels' own, as in ps.glm(..., family=sm.families.Gamma())."),
    (
        "ps",
        "crosstab pivot_table merge tabulate",
        "It is a method of a design, as in design.{name}(...).",
    ),
    ("design", "logit probit poisson", "Use ps.{name}(formula, design)."),
    ("design", "wls gls", "The weights come from the design, and ols() uses them."),
    (
        "design",
        "sort_values sort_index",
        "No estimate depends on the order of the rows. Sort design.data, or a result's "
        "summary_frame().",
    ),
    (
        "design",
        "sample drop_duplicates iloc iat at take truncate nlargest nsmallest",
        "Dropping rows would change the design. Make a domain with query() or design[mask], look "
        "at rows in design.data, or draw a sample with frame.survey.plan(n).draw().",
    ),
    (
        "design",
        "min max idxmin idxmax nunique unique mode first last nth",
        "A sample cannot estimate this for the population. Use quantile() or value_counts(), or "
        "design.data for the sample's own.",
    ),
    ("design", "sem", "The standard error comes with the estimate: mean(y).bse."),
    (
        "design",
        "apply map transform eval where mask clip round insert update rank",
        "Make columns with assign(), and narrow the domain with query() or design[mask]. For each "
        "group's own design, loop over a groupby.",
    ),
    ("design", "groups indices", "Loop over the groupby, or use get_group(key)."),
    ("design", "join", "Add columns with merge()."),
    (
        "design",
        "melt pivot stack unstack explode transpose T reindex set_index reset_index",
        "The design belongs to these rows. Reshape the frame before declaring it, or reshape a "
        "result.",
    ),
    ("design", "copy", "A design never changes, so it needs no copy. design.data copies its rows."),
    ("design", "plot hist boxplot", "That would be unweighted. Plot a result, as cdf(y).plot()."),
    ("design", "resample", "Use groupby(pd.Grouper(key=..., freq=...))."),
    ("design", "__setitem__", "A design never changes. assign() gives a new one with the column."),
    ("design", "loc", "loc takes a mask, since picking rows by label would drop the others."),
    ("design", "__array__", "An array would lose the design. Use an estimator, or design.data."),
    (
        "result",
        "llf llnull llr llr_pvalue aic bic bic_llf prsquared pseudo_rsquared compare_lr_test",
        "Weighted score equations are not a likelihood. Compare models with wald_test_terms() or "
        "f_test().",
    ),
    (
        "result",
        "HC0_se HC1_se HC2_se HC3_se get_robustcov_results",
        "bse already allows for unequal variances and for the design's clusters.",
    ),
    (
        "result",
        "get_influence outlier_test get_hat_matrix_diag",
        "These assume independent rows. Look at resid and fittedvalues.",
    ),
    ("result", "save load", "Keep summary_frame(). A pickle serves only within one version."),
    ("result", "estimate mean values", "The estimates are params."),
    ("result", "se std std_err sem", "The standard errors are bse."),
    ("result", "ci confint", "The limits are conf_int()."),
    ("result", "pvalue", "Each estimate has one in pvalues. For a table's, use test()."),
    ("result", "__getitem__", "Pick rows with loc[...], numbers from params or summary_frame()."),
    ("result", "__float__", "A result may hold many estimates. Use params.iloc[0]."),
    (
        "result",
        "arithmetic",
        "Arithmetic takes a number. Two results may be correlated, so combine them with "
        "ps.concat([a, b]).contrast(...).",
    ),
    (
        "model",
        "design_info model_spec",
        "statsmodels would compute unweighted sums of squares. Use fit.wald_test_terms().",
    ),
    ("model", "fit_regularized", "A penalized fit has no design-based covariance. Use fit()."),
    (
        "keyword",
        "weights weight freq_weights var_weights sample_weight aweights fweights",
        "The weights belong to the design. Declare them with df.survey.design(weights=...).",
    ),
    (
        "keyword",
        "cov_type cov_kwds groups use_t strata clusters",
        "The covariance comes from the design, with its strata and clusters. See method= and df=.",
    ),
    ("keyword", "alpha", "Give the level to the result: conf_int(alpha), or summary(alpha)."),
    ("keyword", "as_index", "A result is indexed by its keys. Call reset_index() on it."),
    ("keyword", "sort ascending", "Levels come in their own order. Sort summary_frame()."),
    ("keyword", "inplace", "A design never changes. Keep the one that is returned."),
    ("keyword", "skipna na_rm", 'Missing values are left out. missing="raise" refuses them.'),
    ("keyword", "ddof", "The divisor follows from the design, with n / (n - 1)."),
    ("keyword", "axis index level", "A design keeps its rows: name columns, or make a domain."),
    ("keyword", "by", "Split the design first: groupby(by), and then the estimator."),
    (
        "keyword",
        "interpolation",
        "Weighted quantiles have rules of their own. Choose one with rule=.",
    ),
    ("keyword", "fill_value", "An empty cell has no estimate. Use fillna() on table()."),
    ("keyword", "include exclude", "Name the columns, as in describe(['age', 'race'])."),
    ("keyword", "bins", "Cut the column first, with assign() and pd.cut."),
    ("keyword", "kernel bandwidth vcov", "The variance comes from the design. See method=."),
    ("keyword", "loglike_method", "The model is NB2. For a fixed alpha, use ps.glm."),
    ("keyword", "tol atol rtol p_tol", "The equations are always solved to ten digits."),
    ("keyword", "count", "For the effect of one more, use margins(at=...) and contrast()."),
    ("keyword", "kind", "plot() draws points with intervals. Others are params.plot(kind=...)."),
    (
        "method",
        "newton bfgs lbfgs nm cg ncg powell basinhopping minimize irls IRLS pinv qr",
        "method= names the variance method here, and the solver needs no choosing. Leave it out.",
    ),
    ("method", "pearson", "corr is always Pearson's, and method= names the variance method."),
    ("method", "spearman kendall", "corr is Pearson's. Rank the columns with assign() first."),
]
ADVICE = {(place, name): way for place, names, way in _TABLE for name in names.split()}
# Values that only say what happens anyway.
HARMLESS: dict[str, Any] = {
    "as_index": True,
    "skipna": True,
    "inplace": False,
    "ddof": 1,
    "use_t": True,
    "loglike_method": "nb2",
}


class UnknownKeyword(SurveyError, TypeError):
    """Python's error for such a call, with advice."""


def refusal(place: str, name: str) -> SurveyError:
    """Give the error for a habit that is in the table."""
    return SurveyError(ADVICE[place, name])


def no_attribute(owner: str, place: str, name: str, known: Iterable[Any] = ()) -> AttributeError:
    """Word a missing attribute. It stays an AttributeError, so that `hasattr` is right."""
    way = ADVICE.get((place, name))
    plain = {"design": "design.data", "result": "result.summary_frame()"}.get(place)
    if name.startswith("_"):
        return AttributeError(f"{owner} has no attribute {name!r}")
    if way is None and plain and (hasattr(pd.DataFrame, name) or hasattr(pd.Series, name)):
        way = f"It is pandas' own, so use it on {plain}."
    way = way or nearest(name, known).strip() or "dir() lists what it has."
    return NotAvailable(f"{owner} has no {name}. {way.replace('{name}', name)}")


def check_method(name: Any) -> None:
    """Refuse a `method=` that means something else in pandas or statsmodels."""
    if isinstance(name, str) and ("method", name) in ADVICE:
        raise SurveyError(f"method={name!r} does not apply. {ADVICE['method', name]}")


def unknown_keyword(called: str, keyword: str, known: Iterable[str]) -> UnknownKeyword:
    """Word the refusal of a keyword by the function that the user called."""
    known = sorted(set(known) - {"self"})
    way = ADVICE.get(("keyword", keyword)) or nearest(keyword, known).strip()
    way = way or f"It takes {first_few(known, 20) or 'none'}."
    return UnknownKeyword(f"{called}() has no keyword {keyword}=. {way}")


def advising(target: Target) -> Target:
    """Make a function, or each public method of a class, answer unknown keywords with advice."""
    if not inspect.isclass(target):
        return _advising(target)  # type: ignore[arg-type, return-value]
    for name, member in list(vars(target).items()):
        if inspect.isfunction(member) and not name.startswith("_"):
            setattr(target, name, _advising(member, name))
    return target


def _advising(function: Callable[..., Any], called: str | None = None) -> Callable[..., Any]:
    parameters, called = inspect.signature(function).parameters, called or function.__name__
    known = {name for name, p in parameters.items() if p.kind != p.VAR_KEYWORD}
    is_open = len(known) < len(parameters) and "options" not in parameters
    if "options" in parameters:
        known |= set(Options.__annotations__)

    @functools.wraps(function)
    def advised(*args: Any, **keywords: Any) -> Any:
        for keyword in [] if is_open else [each for each in keywords if each not in known]:
            if keyword not in HARMLESS or keywords.pop(keyword) != HARMLESS[keyword]:
                raise unknown_keyword(called, keyword, known)
        try:
            return function(*args, **keywords)
        except MemoryError as error:  # within the limits, but beyond this machine
            named = ", ".join(show(each) for each in args if isinstance(each, str))
            raise SurveyError(
                f"{called}({named}) needs more memory than is free. Use fewer levels, estimates "
                "or replicates."
            ) from error

    return advised
