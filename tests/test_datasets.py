"""The bundled data give the figures that their producer published."""

import pandas as pd
import pytest

import pandas_survey as ps

US_2000 = {"age_group": {"20-39": 0.3966, "40-59": 0.3718, "60+": 0.2316}}


@pytest.mark.parametrize(
    ("sexes", "published"),
    [
        (["Men", "Women"], [39.6, 35.7, 42.8, 41.0]),
        (["Men"], [37.9, 34.8, 40.8, 38.5]),
        (["Women"], [41.1, 36.5, 44.7, 43.1]),
    ],
)
def test_figure_1_of_nchs_data_brief_288(sexes, published):
    adults = ps.datasets.nhanes_adults()
    adults = adults[adults["sex"].isin(sexes)]
    results = adults.mean("obese", standardize=US_2000), adults.groupby("age_group").mean("obese")
    assert (100 * pd.concat([each.params for each in results])).round(1).tolist() == published


def test_the_extract_keeps_every_row_and_true_zeros():
    file = ps.datasets.nhanes_2015()
    assert len(file) == file.SEQN.nunique() == 9971
    assert not ((file > 0) & (file < 1e-70)).any(axis=None)
    assert (file.WTMEC2YR > 0).sum() == 9544  # examined, by NCHS's count
