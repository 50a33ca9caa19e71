"""The theorems and tables of Stehman and Overton (1988, 1989)."""

import itertools

import numpy as np
import pandas as pd
import pytest
from definitions import approximate_joint, close, paper

NAMES = {
    "overton": "overton",
    "robson": "robson",
    "hr_full": "hartley_rao",
    "hr_truncated": "hartley_rao_truncated",
    "hr1_corrected": "hartley_rao_pair",
    "hr2": "hartley_rao_sample",
}
X = np.array([43.0, 58, 49, 22, 14, 17, 38])
Y = np.array([95.0, 101, 120, 31, 40, 29, 88])
N, n = len(X), 3
PI = n * X / X.sum()


def stacked(pi, samples, y=0.0):
    """Make each sample a stratum of one design, so that one call serves them all."""
    units = np.ravel(samples)
    rows = pd.DataFrame({"s": np.repeat(range(len(samples)), len(samples[0])), "p": pi[units]})
    frames = dict.fromkeys(range(len(samples)), pi)
    rows["y"] = np.broadcast_to(y, len(pi))[units]
    return rows.survey.design(strata="s", pi="p", population_pi=frames)


def frame_joint(name, pi, size):
    """The library's pi_ij for every pair of a frame, read from samples that hold them."""
    samples = list(itertools.combinations(range(len(pi)), size))
    blocks, joint = stacked(pi, samples).joint_probabilities(name).to_numpy(), np.diag(pi)
    for k, sample in enumerate(samples):
        own = slice(k * size, (k + 1) * size)
        joint[np.ix_(sample, sample)] = blocks[own, own]
    return joint


def off_diagonal(matrix):
    return matrix - np.diag(np.diag(matrix))


def weights_of(joint):
    return off_diagonal(np.outer(np.diag(joint), np.diag(joint)) / joint - 1)


@pytest.fixture(scope="module")
def exact():
    """Sampford's design, written out: its samples, their probabilities and its pi_ij."""
    samples = list(itertools.combinations(range(N), n))
    member = np.array([np.isin(range(N), sample) for sample in samples], float)
    chances = (member @ (1 - PI)) * np.exp(member @ np.log(PI / (1 - PI)))
    chances /= chances.sum()
    return samples, chances, member.T * chances @ member


def every_variance(samples, y, method, joint):
    return stacked(PI, samples, y).groupby("s").variance("y", method, joint=joint).to_numpy()


def test_1988_theorems_3_1_and_3_2_yates_grundy_is_not_negative(exact):
    assert np.sort(PI)[-2:].sum() <= 1 + PI @ PI / n
    for name in ("overton", "hartley_rao_truncated"):
        assert (every_variance(exact[0], Y, "yg", name) > 0).all()


@pytest.mark.parametrize("name", ["overton", "hartley_rao"])
def test_1988_theorem_3_3_gives_the_bias_with_its_sign_corrected(exact, name):
    samples, chances, joint = exact
    z = Y / PI
    truth = z @ (joint - np.outer(PI, PI)) @ z
    error = 1 - joint / approximate_joint(name, PI, n, PI)
    close(chances @ every_variance(samples, Y, "ht", name) - truth, Y @ error @ Y, 1e-7)
    bias = -(error * np.outer(PI, PI) * np.subtract.outer(z, z) ** 2).sum() / 2
    close(chances @ every_variance(samples, Y, "yg", name) - truth, bias, 1e-7)


def test_1988_theorem_3_4_the_two_forms_differ_by_an_unbiased_term(exact):
    samples, chances, joint = exact
    gap = 0
    for sample, chance in zip(samples, chances, strict=True):
        if 0 in sample:
            rows = pd.DataFrame({"p": PI[list(sample)], "y": [PI[0], 0, 0]})
            gap += (
                chance
                / PI[0]
                * rows.survey.variance("y", pi="p", joint=joint[np.ix_(sample, sample)]).item()
            )
    close(gap, 1 - PI[0])


def test_1988_theorem_3_5_and_equation_3_12_for_y_proportional_to_x(exact):
    samples = exact[0]
    for name in ("overton", "hartley_rao_sample"):
        assert np.abs(every_variance(samples, 2.5 * X, "ht", name)).max() < 1e-20
    expected = 2.5**2 * (X.sum() * X[samples].mean(axis=1) - X @ X)
    close(every_variance(samples, 2.5 * X, "ht", "hartley_rao_truncated"), expected)


def test_1989_theorem_2_1_sampled_probabilities_exceed_the_frames(exact):
    samples, chances, _ = exact
    means = stacked(PI, samples, PI**2).groupby("s").ht_total("y").params / n
    close(chances @ means, PI @ PI / n)
    assert chances @ means > n / N


def test_1989_lemmas_4_3_and_4_4_and_theorem_4_5():
    overton, robson = (off_diagonal(frame_joint(name, PI, n)) for name in ("overton", "robson"))
    assert (overton <= robson).all()
    close(robson.sum(), n * (n - 1))
    assert overton.sum() < n * (n - 1)


def test_1989_theorems_4_6_to_4_11_on_the_weights(exact):
    overton, truncated = (
        weights_of(frame_joint(name, PI, n)) for name in ("overton", "hartley_rao_truncated")
    )
    pairs, mean_pi, typical = ~np.eye(N, dtype=bool), np.add.outer(PI, PI) / 2, PI @ PI / n
    assert ((truncated > overton) == (mean_pi < typical))[pairs].all()
    assert (truncated > overton)[pairs & (mean_pi < n / N)].all()
    close(overton[pairs].mean(), (1 - n / N) / (n - 1))
    close(truncated[pairs].mean(), (1 + typical - 2 * n / N) / (n - 1))
    assert truncated.sum() > overton.sum()
    close([(exact[2] * a).sum() for a in (overton, truncated)], [n - PI @ PI] * 2)


def test_1989_results_4_1_and_4_2_are_why_certainty_units_are_set_apart():
    inputs, expected = paper("so-result4.1")
    pi = np.array(inputs["pi"])
    close(
        approximate_joint("hartley_rao_truncated", pi, 3, pi)[0, 1:], expected["hr_truncated_pi_1j"]
    )
    close(
        frame_joint("hartley_rao_truncated", np.append(1 - 1e-11, pi[1:]), 3)[0, 1:],
        expected["hr_truncated_pi_1j"],
    )
    assert (frame_joint("overton", np.append(1 - 1e-11, pi[1:]), 3)[0, 1:] < pi[1:]).all()
    design = stacked(pi, [(0, 1, j) for j in range(2, 6)])
    ours = design.joint_probabilities("hartley_rao_truncated").to_numpy()
    close([ours[0, 1], *(ours[3 * k, 3 * k + 2] for k in range(4))], expected["true_pi_1j"])


@pytest.mark.parametrize("name", NAMES)
def test_reduction_to_simple_random_sampling(name):
    _, expected = paper("so-srs-reduction")
    joint = stacked(np.full(20, 0.2), [range(4)]).joint_probabilities(NAMES[name])
    close(joint.iloc[0, 1], expected[name])


@pytest.mark.parametrize("name", [*NAMES, "exact"])
def test_worked_variance_estimators(name):
    inputs, expected = paper("so-variance-estimators")
    plan = pd.DataFrame({"x": inputs["x"]}).survey.plan(4, size="x")
    units = np.array(inputs["sample"]) - 1
    rows = pd.DataFrame({"p": plan.pi[units].to_numpy(), "y": inputs["y_sample"]}, units)
    joint = NAMES.get(name, plan.joint_probabilities())
    result = rows.survey.ht_total("y", pi="p", joint=joint, population_pi=plan.pi)
    close(result.params, expected["total"])
    close(
        [result.variance("ht"), result.variance("yg")],
        [expected[name]["v_HT"], expected[name]["v_YG"]],
    )


@pytest.mark.parametrize("population", [3, 5, 6, 11, 15])
def test_1989_tables_2_to_5(population):
    inputs, expected = paper(f"so89-table2-pop{population}")
    pi = np.array(inputs["pi_fitted"])
    pi *= 2 / pi.sum()
    full, overton, robson = (
        frame_joint(name, pi, 2) for name in ("hartley_rao", "overton", "robson")
    )
    exact = pd.DataFrame({"x": pi}).survey.plan(2, size="x").joint_probabilities().to_numpy()
    misses = [1e4 * (pi - off_diagonal(joint).sum(axis=1)) for joint in (full, overton, robson)]
    # The inputs are given to seven decimals, and the table is in units of the fourth.
    np.testing.assert_allclose(np.transpose(misses), expected["table2"], atol=5e-3)
    close([miss.sum() / 10 for miss in misses[:2]], expected["table3"], 1e-5)
    weights = [weights_of(joint) for joint in (exact, full, overton)]
    close([100 * a.sum() / (len(pi) * (len(pi) - 1)) for a in weights], expected["table4"], 1e-5)
    close([100 * (exact * a).sum() / 2 for a in weights], expected["table5"], 1e-5)
