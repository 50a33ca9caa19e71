"""Design-based survey estimation for pandas and statsmodels.

Importing the package registers ``DataFrame.survey``. The names in ``__all__``, their public
members and ``pandas_survey.dask`` are the interface; whatever starts with an underscore is private.
"""

import importlib as _importlib
import typing as _typing

from . import _accessor, datasets  # noqa: F401  (registers the accessor)
from ._errors import SurveyError, SurveyWarning

if _typing.TYPE_CHECKING:
    from ._design.declare import design, replicate_design
    from ._design.design import SurveyDesign
    from ._design.groupby import SurveyGroupBy
    from ._design.imputed import ImputedDesign
    from ._formula_api import (
        glm,
        logit,
        mnlogit,
        negativebinomial,
        ols,
        ordinal,
        phreg,
        poisson,
        probit,
        quantreg,
    )
    from ._imputation.combine import combine
    from ._models.model import SurveyModel
    from ._models.result import ModelResult
    from ._planning import SamplingPlan, Strategy
    from ._planning.declare import plan
    from ._planning.sample_size import sample_size
    from ._reporting.table import SummaryTable
    from ._results.concat import concat
    from ._results.result import SurveyResult

__version__ = "0.2.0"

__all__ = [
    "ImputedDesign",
    "ModelResult",
    "SamplingPlan",
    "Strategy",
    "SummaryTable",
    "SurveyDesign",
    "SurveyError",
    "SurveyGroupBy",
    "SurveyModel",
    "SurveyResult",
    "SurveyWarning",
    "combine",
    "concat",
    "datasets",
    "design",
    "glm",
    "logit",
    "mnlogit",
    "negativebinomial",
    "ols",
    "ordinal",
    "phreg",
    "plan",
    "poisson",
    "probit",
    "quantreg",
    "replicate_design",
    "sample_size",
]

# Loaded on first use, so that importing the package costs next to nothing.
_HOMES = {
    "ImputedDesign": "_design.imputed",
    "ModelResult": "_models.result",
    "SamplingPlan": "_planning",
    "Strategy": "_planning",
    "SummaryTable": "_reporting.table",
    "SurveyDesign": "_design.design",
    "SurveyGroupBy": "_design.groupby",
    "SurveyModel": "_models.model",
    "SurveyResult": "_results.result",
    "combine": "_imputation.combine",
    "concat": "_results.concat",
    "design": "_design.declare",
    "plan": "_planning.declare",
    "replicate_design": "_design.declare",
    "sample_size": "_planning.sample_size",
} | dict.fromkeys(
    (
        "glm",
        "logit",
        "ols",
        "poisson",
        "probit",
        "mnlogit",
        "negativebinomial",
        "ordinal",
        "phreg",
        "quantreg",
    ),
    "_formula_api",
)


if not _typing.TYPE_CHECKING:  # a checker would take any name for granted

    def __getattr__(name: str) -> _typing.Any:
        if name not in _HOMES:
            from ._advice import no_attribute

            raise no_attribute(__name__, "ps", name, __all__)
        return getattr(_importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
