"""The one way to state, and to enforce, how large a request may be."""

from typing import NamedTuple

from ._errors import SurveyError


class Limit(NamedTuple):
    """The most that one kind of request may need. Each has a row in docs/limits.md."""

    request: str  # starts a sentence, and names the row
    most: int
    unit: str  # in the plural

    def allows(self, needed: float) -> bool:
        """Tell whether a request of this size is served."""
        return needed <= self.most

    def check(self, needed: float, remedy: str) -> None:
        """Refuse a larger request, before any work is done."""
        if not self.allows(needed):
            amount = f"{needed:,.0f}" if needed < 10**15 else "over 1,000,000,000,000,000"
            raise SurveyError(
                f"{self.request} needs {amount} {self.unit}, and the limit is {self.most:,}. "
                f"{remedy}"
            )
