"""Valliant (1990): separate ratio and regression estimators, in random and systematic samples."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pandas_survey  # noqa: F401

# b, c and g of y = 100 + b x + c x^2 + x^g z / 2, from Table 1.
POPULATIONS = dict(
    enumerate(
        [(b, c, g) for b, c in [(1.5, 0), (1.8, -0.0008), (-0.3, 0.0009)] for g in (0.75, 1)], 1
    )
)
SIZE = 2000


def population(b, c, g, rng):
    def redrawn(centre, spread, low, high):
        values = np.full(SIZE, np.inf)
        while (outside := (values < low) | (values > high)).any():
            values[outside] = (centre + spread * (rng.chisquare(6, SIZE) - 6) / np.sqrt(12))[
                outside
            ]
        return values

    x = np.sort(redrawn(150, 600, 1, 1500))
    y = redrawn(100 + b * x + c * x**2, x**g / 2, 50, 2500)
    return pd.DataFrame({"x": x, "y": y, "stratum": np.arange(SIZE) // 400})


def trial(units, scheme, n, estimator, seed, methods=("wu", "jackknife"), g=(0, 2)):
    """Summarize 1,000 samples, on the scale of the mean."""
    # The frame is sorted by x, which is the order that systematic sampling follows.
    plan = units.survey.plan(n, strata="stratum", scheme=scheme, allocation="equal")
    table = plan.simulate(
        "y", methods, 1000, seed, estimator=estimator, x="x", separate=True, g=g, df=np.inf
    )
    measures = {
        "rmse": np.sqrt(table["estimator_mse"]) / SIZE,
        "se_ratio": np.sqrt(1 + table["relative_bias"]),
        "sd": table["sd"] / SIZE**2,
        "coverage": 100 * table["coverage"],
    }
    return pd.DataFrame(measures).droplevel("joint")


def study():
    rng, tables = np.random.default_rng(0), {}
    for number, constants in POPULATIONS.items():
        units = population(*constants, rng)
        for case in itertools.product(["srs", "systematic"], [25, 100], ["ratio", "regression"]):
            tables[number, *case] = trial(units, *case, rng)
    return pd.concat(tables, names=["population", "scheme", "n", "estimator"]).sort_index()


def successive(rng):
    """Set the variance estimates of the plain total against its true variance, exactly."""
    ratios = {}
    for number, constants in POPULATIONS.items():
        units = population(*constants, rng)
        plan = units.survey.plan(100, strata="stratum", scheme="systematic", allocation="equal")
        truth = plan.strategy("ht").variance("y")
        methods = ("yg", "jackknife", "successive")
        ratios[number] = {name: plan.expected_variance("y", name) / truth for name in methods}
    return pd.DataFrame(ratios).T.rename_axis("population")


def main():
    results = study()
    print("Table 2. Standard deviations of the variance estimates")
    print(results["sd"].unstack(["estimator", "method"]).round(1).to_string())
    print("\nSystematic samples of 100: the mean variance estimate of the total, over the truth")
    print(successive(np.random.default_rng(0)).round(2))

    measures = {
        "rmse": "Root MSE of the mean",
        "se_ratio": "Jackknife SE over root MSE",
        "coverage": "Jackknife coverage, %",
    }
    figure, grid = plt.subplots(2, 3, figsize=(12, 6), layout="constrained", sharex=True)
    for axes, estimator in zip(grid, ["ratio", "regression"], strict=True):
        rows = results.xs((estimator, "jackknife"), level=["estimator", "method"])
        for ax, (measure, title) in zip(axes, measures.items(), strict=True):
            for (scheme, n), values in rows[measure].unstack(["scheme", "n"]).items():
                color, marker = "C0" if scheme == "srs" else "C1", "^" if n == 25 else "o"
                ax.plot(values, marker, color=color, label=f"{scheme}, n = {n}")
            ax.set(title=title, ylabel=f"Separate {estimator}", xlabel="Population")
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    figure.savefig("valliant.png", dpi=100)


if __name__ == "__main__":
    main()
