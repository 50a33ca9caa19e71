"""Work in runs and threads gives what one pass over a small sample does."""

import numpy as np
import pytest
from definitions import close, declare, survey

from pandas_survey._arrays import chunks

FRAME = survey(3, psus=(5, 6), rows=(7000, 7500))
FRAME = FRAME.assign(y=FRAME.y.mask(FRAME.z > 1.6), bin=np.arange(len(FRAME)) % 7)


def test_sums_over_runs_do_not_depend_on_the_threads(monkeypatch):
    values = np.random.default_rng(0).normal(size=1000)
    alone = chunks.summed(lambda run: values[run].sum(), 1000, 7)
    monkeypatch.setattr(chunks, "LEAST_FOR_THREADS", 0)
    assert chunks.summed(lambda run: values[run].sum(), 1000, 7) == alone
    close(alone, values.sum())


@pytest.mark.parametrize("clusters", ["c", None])
def test_means_of_several_runs_in_threads(clusters, monkeypatch):
    monkeypatch.setattr(chunks, "LEAST_FOR_THREADS", 0)
    monkeypatch.setattr("pandas_survey._variance.forms.AT_ONCE", 10_000)
    result = declare(FRAME, clusters=clusters).groupby("bin").mean(["y", "x"])
    for (level, name), variance in result.variance().items():
        w = FRAME.w * (FRAME.bin == level) * FRAME[name].notna()
        z = (w * (FRAME[name] - (w * FRAME[name]).sum() / w.sum()) / w.sum()).fillna(0)
        sums = z.groupby([FRAME.s, FRAME.c if clusters else FRAME.index]).sum().groupby("s")
        close(variance, (sums.var() * sums.size()).sum())
