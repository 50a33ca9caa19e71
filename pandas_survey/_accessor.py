"""``df.survey``: argument passing only. What it calls is imported on first use."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from . import SamplingPlan, SurveyDesign, SurveyResult

DESIGN_KEYWORDS = (
    *("strata", "clusters", "weights", "pi", "fpc", "joint", "population_pi", "lonely"),
    "negative_weights",
)


@pd.api.extensions.register_dataframe_accessor("survey")
class SurveyAccessor:
    """Declare a design on a sample, or a plan on a frame."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame

    def design(
        self,
        *,
        strata: Any = None,
        clusters: Any = None,
        weights: Any = None,
        pi: Any = None,
        fpc: Any = None,
        joint: Any = None,
        population_pi: Any = None,
        lonely: str = "raise",
        method: str | None = None,
        negative_weights: bool = False,
    ) -> SurveyDesign:
        """Declare how the rows were sampled.

        In every keyword a list means stages, outermost first, and an inner list crosses columns.

        Parameters
        ----------
        strata : column, or one for each stage, optional
        clusters : column, or one for each stage, optional
            Labels nest within strata and outer clusters. Without clusters, or for a last entry
            of None, each row is a unit.
        weights : column, optional
            Final weights; derived from `pi` or `fpc` when absent.
        pi : column, or one for each stage, optional
            The unit's inclusion probability, given the stages above.
        fpc : column or number, or one for each stage, optional
            The number of population units in each stratum. Never a fraction.
        joint : str, array or DataFrame, optional
            The source of first-stage joint probabilities: ``"overton"`` (the default),
            ``"hartley_rao"``, ``"hartley_rao_truncated"``, ``"hartley_rao_sample"``,
            ``"hartley_rao_pair"``, ``"robson"``, ``"hajek"``, ``"poisson"``, or a matrix over the
            PSUs, in order of first appearance or labelled.
        population_pi : array_like or mapping from stratum to array_like, optional
            The probabilities of the whole frame, for the formulas that need them.
        lonely : {"raise", "certainty", "adjust", "average", "collapse"}, default "raise"
            What a stratum with one PSU adds to the variance.
        method : str, optional
            The default variance method: otherwise ``"yg"`` where `pi` is declared, ``"ht"`` for
            Poisson sampling, and else ``"taylor"``.
        negative_weights : bool, default False
            Accept negative full weights, as linear calibration can make.

        Returns
        -------
        SurveyDesign
        """
        from ._design.declare import design

        return design(
            self._frame, strata=strata, clusters=clusters, weights=weights, pi=pi, fpc=fpc,
            joint=joint, population_pi=population_pi, lonely=lonely, method=method,
            negative_weights=negative_weights,
        )  # fmt: skip

    def replicate_design(
        self,
        *,
        weights: Any,
        replicates: Any,
        kind: str,
        fay: float | None = None,
        scale: Any = None,
        center: str = "estimate",
        df: float | None = None,
        negative_weights: bool = False,
    ) -> SurveyDesign:
        """Declare a file that comes with replicate weights.

        Parameters
        ----------
        weights : column
            The full-sample weights.
        replicates : list of columns, or str
            The R replicate weights, or a regular expression that matches their whole names.
        kind : {"sdr", "brr", "fay", "jk1", "jk2", "bootstrap", "other"}
            Squared deviations are multiplied by 4/R, 1/R, 1/(R (1 - fay)^2), (R - 1)/R, 1,
            1/(R - 1) or `scale`.
        fay : float, optional
            Fay's coefficient, for ``kind="fay"``.
        scale : float, or one for each replicate, optional
            For ``kind="other"``.
        center : {"estimate", "mean"}, default "estimate"
            Measure deviations from the full-sample estimate, or from the replicates' mean.
        df : float, optional
            The degrees of freedom: R - 1 by default, and R for ``"jk2"``.
        negative_weights : bool, default False
            Accept negative full weights, as linear calibration can make.

        Returns
        -------
        SurveyDesign
        """
        from ._design.declare import replicate_design

        return replicate_design(
            self._frame, weights=weights, replicates=replicates, kind=kind, fay=fay, scale=scale,
            center=center, df=df, negative_weights=negative_weights,
        )  # fmt: skip

    def plan(
        self,
        n: Any,
        *,
        size: Any = None,
        strata: Any = None,
        scheme: Any = None,
        order_by: Any = None,
        allocation: Any = None,
        allocate_by: Any = None,
    ) -> SamplingPlan:
        """Declare a way to sample the rows of this frame.

        Parameters
        ----------
        n : int or mapping
            The sample size; under Poisson sampling, its expectation. With `strata`, either a size
            for each stratum or a total to be shared out by `allocation`.
        size : column, optional
            A positive measure of size. Inclusion probabilities are proportional to it within
            strata, except that units which would exceed 1 are taken with certainty. Under
            ``"midzuno"`` it is the sample's probability that is proportional to its total size.
        strata : column or list of columns, optional
            Groups that are sampled independently. Several columns are crossed.
        scheme : str, optional
            ``"srs"`` (the default without `size`), ``"random_systematic"`` (the default with it),
            ``"systematic"``, ``"chao"``, ``"tille"``, ``"sampford"``, ``"midzuno"`` or
            ``"poisson"``.
        order_by : column or list of columns, optional
            Sorts the list for ``"systematic"`` and ``"chao"``, which otherwise take the frame's
            order.
        allocation : {"proportional", "neyman", "equal"}, optional
            How to share a total `n` among strata. Each gets at least one unit and at most all of
            its own.
        allocate_by : column, optional
            Neyman allocation is proportional to the stratum's rows times the standard deviation of
            this column, by default `size`. Proportional allocation follows this column's totals
            where it is given, and otherwise the numbers of rows.

        Returns
        -------
        SamplingPlan
        """
        from ._planning.declare import plan

        return plan(
            self._frame, n, size=size, strata=strata, scheme=scheme, order_by=order_by,
            allocation=allocation, allocate_by=allocate_by,
        )  # fmt: skip

    def _declared(self, keywords: dict[str, Any]) -> SurveyDesign:
        """Declare a design, taking its keywords out of the rest."""
        return self.design(**{key: keywords.pop(key) for key in DESIGN_KEYWORDS if key in keywords})

    def ht_total(self, y: Any, **keywords: Any) -> SurveyResult:
        """Declare a design and estimate totals, in one call.

        Parameters
        ----------
        y : column, list of columns or formula
        **keywords
            Those of `design` and of `SurveyDesign.ht_total`.

        Returns
        -------
        SurveyResult
        """
        return self._declared(keywords).ht_total(y, **keywords)

    total = ht_total

    def mean(self, y: Any, **keywords: Any) -> SurveyResult:
        """Declare a design and estimate means, in one call.

        Parameters
        ----------
        y : column, list of columns or formula
        **keywords
            Those of `design` and of `SurveyDesign.mean`.

        Returns
        -------
        SurveyResult
        """
        return self._declared(keywords).mean(y, **keywords)

    def ratio(self, y: Any, x: Any = None, **keywords: Any) -> SurveyResult:
        """Declare a design and estimate ratios, in one call.

        Parameters
        ----------
        y, x : column, list of columns or formula
            Numerators and denominators; or ``"y ~ x"`` alone.
        **keywords
            Those of `design` and of `SurveyDesign.ratio`.

        Returns
        -------
        SurveyResult
        """
        return self._declared(keywords).ratio(y, x, **keywords)

    def variance(self, y: Any, method: str | None = None, **keywords: Any) -> pd.Series:
        """Declare a design and estimate the variance of totals, in one call.

        Parameters
        ----------
        y : column, list of columns or formula
        method : str, optional
            The variance method.
        **keywords
            Those of `design` and of `SurveyDesign.variance`.

        Returns
        -------
        pandas.Series
        """
        return self._declared(keywords).variance(y, method, **keywords)
