"""Tuning tasks whose parameters depend on a choice of model. Each fold is a step for the pruner."""

from functools import cache

import numpy as np
import optuna
from sklearn import config_context, datasets
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectKBest
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Lasso, LogisticRegression, RidgeClassifier
from sklearn.model_selection import KFold
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import scale
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor


@cache
def folds(name, size):
    features, target = getattr(datasets, f"load_{name}")(return_X_y=True)
    chosen = np.random.default_rng(0).permutation(target.size)[:size]
    features, target = scale(features)[chosen], target[chosen]
    return [(features[a], target[a], features[b], target[b]) for a, b in KFold(3).split(features)]


def _log(trial, name, low, high):
    return trial.suggest_float(name, low, high, log=True)


def _kernel(trial, prefix):
    return {
        "C": _log(trial, f"{prefix}_C", 1e-2, 1e4),
        "gamma": _log(trial, f"{prefix}_gamma", 1e-5, 1),
    }


def _neighbours(trial, kind):
    count = trial.suggest_int("neighbours", 1, 50, log=True)
    return kind(count, weights=trial.suggest_categorical("weights", ["uniform", "distance"]))


def _tree(trial, kind):
    depth, leaf = trial.suggest_int("depth", 1, 16), trial.suggest_int("leaf", 1, 40, log=True)
    return kind(max_depth=depth, min_samples_leaf=leaf, random_state=0)


def _chosen(trial, name, makers):
    return makers[trial.suggest_categorical(name, list(makers))]()


def classifiers(trial):
    makers = {
        "tree": lambda: _tree(trial, DecisionTreeClassifier),
        "neighbours": lambda: _neighbours(trial, KNeighborsClassifier),
        "ridge": lambda: RidgeClassifier(_log(trial, "alpha", 1e-3, 1e4)),
        "svc": lambda: SVC(**_kernel(trial, "svc"), max_iter=10_000),
    }
    model = _chosen(trial, "model", makers)
    return (1 - model.fit(x, y).score(u, v) for x, y, u, v in folds("digits", 360))


def regressors(trial):
    makers = {
        "tree": lambda: _tree(trial, DecisionTreeRegressor),
        "neighbours": lambda: _neighbours(trial, KNeighborsRegressor),
        "lasso": lambda: Lasso(_log(trial, "lasso_alpha", 1e-3, 100)),
        "svr": lambda: SVR(
            **_kernel(trial, "svr"), epsilon=_log(trial, "epsilon", 0.1, 100), max_iter=10_000
        ),
        "kernel ridge": lambda: KernelRidge(
            _log(trial, "alpha", 1e-4, 100), kernel="rbf", gamma=_log(trial, "gamma", 1e-5, 1)
        ),
    }
    model = _chosen(trial, "model", makers)
    return (1 - model.fit(x, y).score(u, v) for x, y, u, v in folds("diabetes", 300))


def pipelines(trial):
    reducers = {
        "none": lambda: "passthrough",
        "pca": lambda: PCA(trial.suggest_int("components", 1, 30)),
        "select": lambda: SelectKBest(k=trial.suggest_int("features", 1, 30)),
    }
    makers = {
        "logistic": lambda: LogisticRegression(C=_log(trial, "C", 1e-4, 1e3), solver="liblinear"),
        "svc": lambda: SVC(**_kernel(trial, "svc"), max_iter=10_000),
    }
    model = make_pipeline(_chosen(trial, "reducer", reducers), _chosen(trial, "model", makers))
    return (
        np.maximum(1 - (2 * v - 1) * model.fit(x, y).decision_function(u), 0).mean()
        for x, y, u, v in folds("breast_cancer", 300)
    )


CHOICES = {
    "classifiers": (classifiers, "four classifiers on digits: error rate"),
    "regressors": (regressors, "five regressors on diabetes: 1 − R²"),
    "pipelines": (pipelines, "three reducers and two classifiers on breast cancer: hinge loss"),
}


def cross_validate(name, trial):
    """Return the mean loss over the folds, unless the pruner ends the trial."""
    losses = []
    with config_context(assume_finite=True, skip_parameter_validation=True):
        for loss in CHOICES[name][0](trial):
            losses.append(loss)
            trial.report(np.mean(losses), len(losses))
            if len(losses) < 3 and trial.should_prune():
                raise optuna.TrialPruned
    return float(np.mean(losses))
