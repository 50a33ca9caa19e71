"""Writing out replicate weights."""

import json

import pytest
from definitions import close, declare, survey

import pandas_survey as ps


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("jackknife", {}),
        ("brr", {}),
        ("fay", {"fay": 0.5}),
        ("bootstrap", {"replicates": 40, "seed": 3}),
    ],
)
def test_exported_replicates_declare_the_same_design(kind, options):
    frame = survey(psus=[2] * 9)
    design = declare(frame, fpc="N").poststratify("k", {"no": 900, "yes": 700})
    weights, keywords = design.to_replicates(kind, **options).export_replicates()
    again = frame.join(weights).survey.replicate_design(**json.loads(json.dumps(keywords)))
    method = {"jackknife": {"method": kind, "center": "estimate"}, "fay": {"method": "brr"}}.get(
        kind, {"method": kind}
    )
    close(
        again.ratio("y ~ x").summary_frame(),
        design.ratio("y ~ x", **method, **options).summary_frame(),
    )


def test_later_stages_are_added_or_refused(frame):
    design = frame.assign(N=frame.groupby("s").c.transform("nunique"), M=20).survey.design(
        strata="s", clusters=["c", None], fpc=["N", "M"]
    )
    close(design.variance("y", "bootstrap", replicates=5), design.variance("y"))
    with pytest.raises(ps.SurveyError, match="later stages"):
        design.to_replicates("bootstrap")
