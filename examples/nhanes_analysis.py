"""High cholesterol among US adults, 2009-2010: prevalence, a table, a model and a figure."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pandas_survey as ps

RACES = {2: "White", 3: "Black", 1: "Hispanic", 4: "Other"}
AGES = {"(19,39]": "20-39", "(39,59]": "40-59", "(59,Inf]": "60+"}

adults = (
    ps.datasets.nhanes()
    .survey.design(strata="SDMVSTRA", clusters="SDMVPSU", weights="WTMEC2YR")
    .assign(
        age=lambda d: d.agecat.map(AGES),
        sex=lambda d: d.RIAGENDR.map({1: "Men", 2: "Women"}),
        race=lambda d: pd.Categorical(d.race.map(RACES), list(RACES.values())),
        high=lambda d: d.HI_CHOL.astype("boolean"),  # a comparison would turn NaN into False
    )
    .dropna("age")
)

prevalence = adults.groupby(["age", "sex"]).proportion("high", interval="beta")
print(prevalence.summary())
print(prevalence.contrast({"Women less men, 60+": {("60+", "Women"): 1, ("60+", "Men"): -1}}))

table = adults.crosstab("race", "high", normalize="index")
print(f"\n{table.table().round(3)}\n{table.test()}\n")

model = ps.logit("high ~ age * sex + race", data=adults).fit()
print(model.summary())
print(model.wald_test_terms())
odds_ratios = model.transform(np.exp)
print(odds_ratios)

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3.6), layout="constrained")
prevalence.plot(left, title="Share with total cholesterol over 240 mg/dl")
odds_ratios.plot(right, title="Odds ratios", logx=True)
figure.savefig("nhanes.png", dpi=100)
