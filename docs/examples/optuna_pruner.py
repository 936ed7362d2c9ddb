"""Tune the training of a small model, with optuna's usual pruner."""

import numpy as np
import optuna

from esmf_optuna import ESMFSampler

rng = np.random.default_rng(0)
features = rng.normal(size=(300, 40)) * np.geomspace(0.1, 1, 40)
targets = features @ rng.normal(size=40) + 0.5 * rng.normal(size=300)


def objective(trial):
    rate = trial.suggest_float("rate", 1e-3, 3, log=True)
    decay = trial.suggest_float("decay", 1e-6, 1, log=True)
    method = trial.suggest_categorical("method", ["plain", "momentum"])
    momentum = trial.suggest_float("momentum", 0, 0.99) if method == "momentum" else 0
    weights = velocity = np.zeros(40)
    for epoch in range(30):
        gradient = features[:200].T @ (features[:200] @ weights - targets[:200]) / 200
        velocity = momentum * velocity - rate * (gradient + decay * weights)
        weights = weights + velocity
        loss = np.mean((features[200:] @ weights - targets[200:]) ** 2)
        trial.report(loss, epoch)
        if trial.should_prune():
            raise optuna.TrialPruned
    return loss


study = optuna.create_study(sampler=ESMFSampler(seed=1), pruner=optuna.pruners.MedianPruner())
study.optimize(objective, n_trials=60)
print(study.best_value, study.best_params)
