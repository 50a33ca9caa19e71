"""A design split into domains."""

from typing import Any, NoReturn

from .._errors import SurveyError, counted, first_few
from .estimators import SurveyData


class SurveyGroupBy(SurveyData):
    """Offers every estimator for each group, with the covariance between groups."""

    __module__ = "pandas_survey"

    def __getitem__(self, key: Any) -> NoReturn:
        raise SurveyError(f"Give the outcome to the estimator, as in groupby(...).mean({key!r}).")

    def __repr__(self) -> str:
        domains, filters = self._sample.domains, self._sample.filters
        assert domains.index is not None
        where = f", where {'; '.join(filters)}" if filters else ""
        groups = counted(domains.count, "group")
        return f"<SurveyGroupBy {first_few(domains.index.names)}: {groups}{where}>"
