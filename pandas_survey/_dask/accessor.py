"""``ddf.survey``."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import Any, Literal

import dask.dataframe

from .._columns.lookup import column, is_column
from .._design.declare import given
from .._design.verbs import flattened_names
from .._errors import SurveyError, show
from .._structure.replicates import check_sizes, read_rule, replicate_names
from .._types import (
    Column,
    ControlTotals,
    JointFormula,
    LonelyRule,
    Numbers,
    ReplicateKind,
    Stages,
    VarianceMethod,
)
from .design import DaskSurveyDesign
from .reduction import Recipe
from .sample import LazySample


@dask.dataframe.extensions.register_dataframe_accessor("survey")
class DaskSurveyAccessor:
    """Declare a design on a Dask DataFrame. Declaring makes one pass, to check the columns."""

    def __init__(self, frame: Any) -> None:
        self._frame = frame

    def design(
        self,
        *,
        strata: Stages | None = None,
        clusters: Stages | None = None,
        weights: Column | None = None,
        pi: Stages | None = None,
        fpc: Stages | None = None,
        joint: JointFormula | None = None,
        population_pi: ControlTotals | None = None,
        lonely: LonelyRule = "raise",
        method: VarianceMethod | None = None,
        negative_weights: bool = False,
    ) -> DaskSurveyDesign:
        """Declare how the rows were sampled.

        Parameters
        ----------
        strata, clusters, weights, pi, fpc, joint, population_pi, lonely, method
            As for a pandas DataFrame, except that `joint` cannot be a matrix.
        negative_weights : bool, default False
            Accept negative full weights, as linear calibration can give.

        Returns
        -------
        DaskSurveyDesign
        """
        frame, meta = self._frame.copy(), self._frame._meta
        if joint is not None and not isinstance(joint, str):
            raise SurveyError(
                'Dask cannot serve a matrix of joint probabilities yet. Use joint="overton".'
            )
        keywords = given(strata=strata, clusters=clusters, weights=weights, pi=pi, fpc=fpc)
        names = [
            column(meta, name, role).name
            for role, declared in keywords.items()
            for name in flattened_names(declared)
            if name is not None
            and (role != "fpc" or is_column(meta, name) or not isinstance(name, numbers.Real))
        ]
        if not names:
            raise SurveyError("Declare at least one column of the design, such as weights=.")
        merges = flattened_names([clusters or None])[-1] is not None
        own_pi = flattened_names([pi]) if clusters is None and fpc is None else [None]
        recipe = Recipe(
            [name for name in dict.fromkeys(names) if name != weights],
            weights,
            [],
            merges,
            negative_weights,
            pi=None if own_pi[0] in (weights, *flattened_names([strata])) else own_pi[0],
        )
        keywords |= given(joint=joint, population_pi=population_pi, lonely=lonely, method=method)
        lazy = LazySample(frame, recipe, keywords)
        lazy.reduce()
        return DaskSurveyDesign(lazy)

    def replicate_design(
        self,
        *,
        weights: Column,
        replicates: str | Sequence[Column],
        kind: ReplicateKind,
        fay: float | None = None,
        scale: Numbers | None = None,
        center: Literal["estimate", "mean"] = "estimate",
        df: float | None = None,
        negative_weights: bool = False,
    ) -> DaskSurveyDesign:
        """Declare a file that comes with replicate weights.

        Parameters
        ----------
        weights, replicates, kind, fay, scale, center, df
            As for a pandas DataFrame.
        negative_weights : bool, default False
            Accept negative full weights, as linear calibration can give.

        Returns
        -------
        DaskSurveyDesign
        """
        frame, meta = self._frame.copy(), self._frame._meta
        column(meta, weights, "weights")
        names = [
            column(meta, n, "replicates").name
            for n in replicate_names(meta.columns, replicates, weights)
        ]
        rule = read_rule(len(names), kind, fay, scale, center, df)
        keywords = given(weights=weights, replicates=names, kind=kind, fay=fay)
        lazy = LazySample(frame, Recipe([], weights, names, True, negative_weights), keywords, rule)
        sampling = lazy.reduce()[0].sampling
        assert sampling.replicates is not None
        if not (sampling.weights > 0).any():
            raise SurveyError(
                f"Column {show(weights)} (weights) has no positive value. Name another."
            )
        check_sizes(sampling.weights, sampling.replicates.matrix, names)
        return DaskSurveyDesign(lazy)
