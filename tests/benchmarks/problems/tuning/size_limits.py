"""Quick tuning tasks on scikit-learn's bundled data. Each gives a validation loss and a size."""

import warnings
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from sklearn import datasets
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import SGDClassifier
from sklearn.metrics import brier_score_loss, r2_score
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import MinMaxScaler, RobustScaler, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

SCALERS = {"standard": StandardScaler, "range": MinMaxScaler, "robust": RobustScaler}


class Task(NamedTuple):
    fit: Callable
    size_limit: int
    description: str


@cache
def split(name, train_size):
    features, target = getattr(datasets, f"load_{name}")(return_X_y=True)
    return train_test_split(features, target, train_size=train_size, random_state=0)


def tree(trial):
    train, valid, train_labels, valid_labels = split("digits", 900)
    model = DecisionTreeClassifier(
        criterion=trial.suggest_categorical("criterion", ["gini", "entropy"]),
        splitter=trial.suggest_categorical("splitter", ["random", "best"]),
        max_depth=trial.suggest_int("max_depth", 2, 20),
        min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 50, log=True),
        max_features=trial.suggest_float("max_features", 0.05, 1, step=0.05),
        ccp_alpha=trial.suggest_float("ccp_alpha", 1e-5, 0.1, log=True),
        random_state=0,
    ).fit(train, train_labels)
    return 1 - model.score(valid, valid_labels), model.get_n_leaves()


def svm(trial):
    train, valid, train_labels, valid_labels = split("digits", 300)
    model = SVC(
        kernel=trial.suggest_categorical("kernel", ["sigmoid", "poly", "rbf"]),
        C=trial.suggest_float("C", 1e-2, 1e4, log=True),
        gamma=trial.suggest_float("gamma", 1e-6, 1e-1, log=True),
        degree=trial.suggest_int("degree", 1, 5),
        coef0=trial.suggest_float("coef0", -1, 1),
        max_iter=10_000,
    ).fit(train, train_labels)
    return 1 - model.score(valid[:600], valid_labels[:600]), model.n_support_.sum()


def boosting(trial):
    train, valid, train_target, valid_target = split("diabetes", 250)
    model = GradientBoostingRegressor(
        n_estimators=trial.suggest_int("n_estimators", 5, 60, log=True),
        learning_rate=trial.suggest_float("learning_rate", 0.01, 1, log=True),
        max_depth=trial.suggest_int("max_depth", 1, 6),
        min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 60, log=True),
        subsample=trial.suggest_float("subsample", 0.3, 1),
        max_features=trial.suggest_categorical("max_features", [None, "sqrt"]),
        random_state=0,
    ).fit(train, train_target)
    leaves = sum(each.get_n_leaves() for each in model.estimators_[:, 0])
    return 1 - r2_score(valid_target, model.predict(valid)), leaves


def sparse(trial):
    train, valid, train_labels, valid_labels = split("breast_cancer", 300)
    scaler = SCALERS[trial.suggest_categorical("scaler", list(SCALERS))]().fit(train)
    model = SGDClassifier(
        loss=trial.suggest_categorical("loss", ["log_loss", "modified_huber"]),
        penalty="elasticnet",
        alpha=trial.suggest_float("alpha", 1e-5, 1, log=True),
        l1_ratio=trial.suggest_float("l1_ratio", 0, 1),
        learning_rate="invscaling",
        eta0=trial.suggest_float("eta0", 1e-3, 10, log=True),
        max_iter=trial.suggest_int("epochs", 2, 50, log=True),
        tol=None,
        random_state=0,
    ).fit(scaler.transform(train), train_labels)
    chances = model.predict_proba(scaler.transform(valid))[:, 1]
    return brier_score_loss(valid_labels, chances), np.count_nonzero(model.coef_)


TASKS = {
    "tree": Task(tree, 40, "decision tree on digits: error rate, leaves"),
    "svm": Task(svm, 170, "SVC on digits: error rate, support vectors"),
    "boosting": Task(boosting, 80, "gradient boosting on diabetes: 1 − R², leaves"),
    "sparse": Task(sparse, 6, "elastic net on breast cancer: Brier score, features"),
}


def evaluate(task, trial):
    """Return the loss, and the size over its limit as a share of that limit."""
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        loss, size = task.fit(trial)
    return float(loss), float(size / task.size_limit - 1)
