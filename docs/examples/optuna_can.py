"""The cheapest can that holds a litre, as an optuna 5 study."""

import math

import optuna

from esmf_optuna import ESMFSampler, set_equality

PRICE = {"steel": 1.0, "aluminium": 1.6}
STRENGTH = {"steel": 25, "aluminium": 20}


def objective(trial):
    radius = trial.suggest_float("radius", 2, 10)
    height = trial.suggest_float("height", 5, 30)
    wall = trial.suggest_float("wall", 0.1, 1, step=0.05)
    metal = trial.suggest_categorical("metal", list(PRICE))
    trial.set_constraint("strength", radius - STRENGTH[metal] * wall)
    set_equality(trial, "volume", math.pi * radius**2 * height - 1000, tol=0.1)
    return PRICE[metal] * wall * 2 * math.pi * radius * (radius + height)


study = optuna.create_study(sampler=ESMFSampler(seed=1))
study.optimize(objective, n_trials=300)
print(study.best_value, study.best_params)
