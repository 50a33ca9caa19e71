"""The Horvitz-Thompson and Yates-Grundy variances against double sums and enumeration."""

import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from definitions import approximate_joint, close, double_sum

import pandas_survey as ps

FORMULAS = [
    "overton",
    "robson",
    "hartley_rao",
    "hartley_rao_truncated",
    "hartley_rao_sample",
    "hartley_rao_pair",
]


def unequal_sample(sizes):
    """Strata of these sizes, each with one more unit that is certain, and their frames."""
    rng, pieces, frames = np.random.default_rng(1), [], {}
    for h, n in enumerate(sizes):
        x = rng.uniform(0.05, 1, 3 * n + 1)
        frames[h] = np.append(n * x / x.sum(), 1)
        pieces.append(pd.DataFrame({"s": h, "p": np.append(frames[h][:n], 1)}))
    rows = pd.concat(pieces).sample(frac=1, random_state=1, ignore_index=True)
    return rows.assign(y=rng.gamma(2, 5, len(rows)), g=rng.integers(0, 3, len(rows))), frames


def whole_joint(rows, frames, name):
    joint = np.outer(rows.p, rows.p)
    for h, drawn in rows[rows.p < 1].groupby("s"):
        block = approximate_joint(name, drawn.p.to_numpy(), len(drawn), frames[h][:-1])
        joint[np.ix_(drawn.index, drawn.index)] = block
    np.fill_diagonal(joint, rows.p)
    return joint


@pytest.mark.parametrize("sizes", [(2, 3), (2, 7, 40), (300,)])
@pytest.mark.parametrize("method", ["ht", "yg"])
@pytest.mark.parametrize("name", FORMULAS)
def test_fast_forms_equal_the_double_sum(name, method, sizes):
    rows, frames = unequal_sample(sizes)
    design = rows.survey.design(strata="s", pi="p", joint=name, population_pi=frames)
    joint, z = whole_joint(rows, frames, name), (rows.y / rows.p).to_numpy()
    close(design.joint_probabilities(), joint)
    close(design.variance("y", method), double_sum(method, z, joint))
    by_group = [double_sum(method, z * (rows.g == g).to_numpy(), joint) for g in np.unique(rows.g)]
    close(design.groupby("g").variance("y", method), by_group)
    close(design.variance("y", method, joint=joint), double_sum(method, z, joint))


def test_a_labelled_matrix_is_matched_by_label(frame):
    design = frame.survey.design(strata="s", clusters="c", pi="p", joint="robson")
    joint = design.joint_probabilities()
    assert list(joint.index) == list(frame[["s", "c"]].drop_duplicates().itertuples(index=False))
    z = (frame.y / frame.p).groupby([frame.s, frame.c]).sum()[joint.index].to_numpy()
    for given in (joint.to_numpy(), joint.iloc[::-1].sort_index(axis=1)):
        variance = frame.survey.variance("y", "ht", strata="s", clusters="c", pi="p", joint=given)
        close(variance, double_sum("ht", z, joint.to_numpy()))


def arbitrary_design(units, n, seed):
    samples = list(itertools.combinations(range(units), n))
    chances = np.random.default_rng(seed).dirichlet(np.full(len(samples), 3))
    member = np.array([np.isin(np.arange(units), sample) for sample in samples], float)
    return samples, chances, member.T * chances @ member


@pytest.mark.filterwarnings("ignore:The variance estimate")
@pytest.mark.parametrize("method", ["ht", "yg"])
def test_unbiased_over_all_samples(method):
    samples, chances, joint = arbitrary_design(6, 3, 0)
    units = pd.DataFrame({"y": [3.0, 9, -2, 14, 6, 1], "p": np.diag(joint)})
    results = [
        units.iloc[list(s)].survey.ht_total("y", pi="p", joint=joint[np.ix_(s, s)], method=method)
        for s in samples
    ]
    totals = np.array([r.params.item() for r in results])
    close(chances @ totals, units.y.sum())
    close(chances @ [r.variance().item() for r in results], chances @ (totals - 31) ** 2)


@pytest.mark.parametrize("method", ["ht", "yg"])
def test_unbiased_over_all_two_stage_samples(method):
    samples, chances, joint = arbitrary_design(3, 2, 1)
    clusters = [[4.0, 9, 1], [7.0, 2, 12, 5], [3.0, 8, 20]]
    outcomes = []
    for sample, chance in zip(samples, chances, strict=True):
        takes = list(itertools.product(*(itertools.combinations(clusters[c], 2) for c in sample)))
        for take in takes:
            c = np.repeat(sample, 2)
            rows = pd.DataFrame({"c": c, "y": np.ravel(take), "p1": np.diag(joint)[c]})
            rows["p2"] = [2 / len(clusters[k]) for k in c]
            result = rows.survey.ht_total(
                "y", clusters=["c", None], pi=["p1", "p2"], joint=joint[np.ix_(sample, sample)]
            )
            outcomes.append((chance / len(takes), *result.params, *result.variance(method)))
    chance, total, variance = np.transpose(outcomes)
    close(chance @ total, 71)
    close(chance @ variance, chance @ (total - 71) ** 2)


def test_poisson_is_unbiased_and_refuses_fixed_size_formulas():
    units = pd.DataFrame({"y": [3.0, 9, -2, 14], "p": [0.2, 0.5, 0.7, 1]})
    mean = 0
    for taken in itertools.product([False, True], repeat=3):
        taken = np.append(taken, True)
        design = units[taken].survey.design(pi="p", joint="poisson")
        mean += np.where(taken, units.p, 1 - units.p).prod() * design.variance("y").item()
    close(mean, (units.y**2 * (1 - units.p) / units.p).sum())
    with pytest.raises(ps.SurveyError, match=r"(?s)fixed sample size.*apply here: 'ht'"):
        design.ht_total("y", method="yg")
    with pytest.warns(ps.SurveyWarning, match="treats the sample size as fixed"):
        design.ht_total("y", method="taylor")
    independent = units.survey.design(pi="p", joint=design.joint_probabilities())
    assert independent.ht_total("y").method == "ht"


def test_brewer_is_its_formula_without_the_certainty_units():
    rows, _ = unequal_sample((3, 8))
    expected = 0
    for _, drawn in rows[rows.p < 1].groupby("s"):
        z, n = drawn.y / drawn.p, len(drawn)
        expected += ((1 - drawn.p) * n / (n - 1) * (z - z.mean()) ** 2).sum()
    close(rows.survey.variance("y", "brewer", strata="s", pi="p"), expected)


def test_weights_stand_in_for_pi_only_where_they_can(frame):
    by_weight = frame.survey.variance("y", "yg", strata="s", weights="w")
    close(by_weight, frame.assign(q=1 / frame.w).survey.variance("y", strata="s", pi="q"))
    for keywords, reason in [
        ({"weights": "w", "clusters": "c"}, "clustered"),
        ({"weights": "p"}, "below 1"),
        ({"weights": "one"}, "census"),
    ]:
        with pytest.raises(ps.SurveyError, match=f"(?s){reason}.*Declare pi=.*'taylor'"):
            frame.assign(one=1).survey.variance("y", "yg", **keywords)


def test_a_negative_variance_is_returned_and_has_no_standard_error():
    joint = np.array([[0.5, 0.05], [0.05, 0.5]])
    result = pd.DataFrame({"y": [1, 1], "p": 0.5}).survey.ht_total(
        "y", pi="p", joint=joint, method="ht"
    )
    close(result.variance(), 2 * 4 * 0.5 - 2 * 4 * 4)
    with pytest.warns(ps.SurveyWarning, match="negative"):
        assert result.bse.isna().all()


@pytest.mark.parametrize(
    ("entry", "value", "fault"),
    [
        ((0, 1), 0.11, "not symmetric"),
        ((1, 1), 0.45, "diagonal"),
        (([0, 2], [2, 0]), 0, "zero"),
        (([0, 2], [2, 0]), 0.4, "exceeds"),
    ],
)
def test_a_faulty_joint_matrix_is_refused(entry, value, fault):
    rows = pd.DataFrame({"p": [0.3, 0.4, 0.5]})
    joint = approximate_joint("overton", rows.p.to_numpy(), 3)
    joint[entry] = value
    with pytest.raises(ps.SurveyError, match=fault):
        rows.survey.design(pi="p", joint=joint)


def test_frame_probabilities_are_required_and_checked():
    rows, frames = unequal_sample((3, 4))
    for keywords, message in [
        ({}, "population_pi="),
        ({"population_pi": frames[0]}, "map each stratum"),
        ({"population_pi": {0: frames[0]}}, "lacks the strata 1"),
        ({"population_pi": {0: frames[0], 1: frames[0]}}, "does not add up"),
    ]:
        with pytest.raises(ps.SurveyError, match=message):
            rows.survey.design(strata="s", pi="p", joint="hartley_rao", **keywords)


@pytest.mark.parametrize("method", ["taylor", "yg", "ht", "jackknife"])
def test_memory_grows_with_rows_not_rows_times_domains(method):
    rng, n = np.random.default_rng(0), 40_000
    rows = pd.DataFrame(
        {"p": rng.uniform(0.01, 0.1, n), "y": rng.normal(size=n), "g": np.arange(n) % 4000}
    )
    design = rows.survey.design(pi="p")
    alone = design.query("g == 7").mean("y", method=method).bse
    tracemalloc.start()
    errors = design.groupby("g").mean("y", method=method).bse
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    close(errors[7], alone)
    assert peak < 60 * 8 * n


def test_hajeks_joint_probabilities():
    rng = np.random.default_rng(0)
    for n in (3, 200):
        rows = pd.DataFrame({"p": rng.uniform(0.02, 0.95, n), "y": rng.normal(10, 3, n)})
        p = rows.p.to_numpy()
        joint = np.outer(p, p) * (1 - np.outer(1 - p, 1 - p) / (1 - p).sum())
        np.fill_diagonal(joint, p)
        design = rows.survey.design(pi="p", joint="hajek")
        close(design.joint_probabilities(), joint)
        for method in ("yg", "ht"):
            close(design.variance("y", method), double_sum(method, rows.y.to_numpy() / p, joint))


def test_the_default_warns_only_where_overton_is_clearly_too_small():
    p = np.linspace(0.03, 0.95, 60)
    rows = pd.DataFrame({"p": p, "small": p / 20, "y": 10.0, "near": p * (1 + np.arange(60) % 2)})
    with pytest.warns(ps.SurveyWarning, match='too small. Use method="brewer"'):
        rows.survey.design(pi="p").variance("y")
    with pytest.warns(ps.SurveyWarning, match="brewer"):
        rows.survey.design(pi="p").total(["y", "near"]).contrast([1, 1]).summary_frame()
    rows.survey.design(pi="p").variance("near")
    rows.survey.design(pi="small").variance("y")
    rows.survey.design(pi="p", joint="overton").variance("y")
