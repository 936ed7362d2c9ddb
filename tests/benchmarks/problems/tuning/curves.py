"""Training jobs that report a learning curve: LightGBM's boosted trees, and a small network.

Each is small enough to take about ten milliseconds. A trial's result depends only on its
parameters. A job yields its size first, and then its validation loss after each step.
"""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import optuna
from scipy.special import log_softmax
from sklearn import datasets
from sklearn.preprocessing import scale

STEPS = 9
_ROUNDS_IN_A_STEP = 4
_TRAINING_ROWS = 280
_MADE = {
    "friedman": lambda: datasets.make_friedman1(600, noise=1.0, random_state=0),
    "blobs": lambda: datasets.make_classification(600, 16, n_informative=8, random_state=0),
    "impedance": lambda: datasets.make_friedman3(600, noise=0.1, random_state=0),
}


class Data(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    valid_x: np.ndarray
    valid_y: np.ndarray
    #: Zero for a regression.
    classes: int


@cache
def _data(name):
    load = _MADE.get(name) or (lambda: getattr(datasets, f"load_{name}")(return_X_y=True))
    x, y = load()
    classes = int(y.max()) + 1 if y.dtype.kind == "i" else 0
    order = np.random.default_rng(0).permutation(y.size)
    x, y = scale(x)[order], (y if classes else scale(y))[order]
    train, valid = slice(_TRAINING_ROWS), slice(_TRAINING_ROWS, 2 * _TRAINING_ROWS)
    return Data(x[train], y[train], x[valid], y[valid], classes)


def trees(trial, data):
    """Ten parameters, two of which depend on a choice. The size is a tree's count of leaves."""
    import lightgbm

    settings = {
        "learning_rate": trial.suggest_float("learning_rate", 0.005, 1, log=True),
        "num_leaves": trial.suggest_int("num_leaves", 2, 64, log=True),
        "min_data_in_leaf": trial.suggest_int("min_data_in_leaf", 2, 100, log=True),
        "feature_fraction": trial.suggest_float("feature_fraction", 0.2, 1),
        "lambda_l1": trial.suggest_float("lambda_l1", 1e-4, 10, log=True),
        "lambda_l2": trial.suggest_float("lambda_l2", 1e-4, 100, log=True),
        "extra_trees": trial.suggest_categorical("extra_trees", [False, True]),
        "data_sample_strategy": trial.suggest_categorical("sampling", ["bagging", "goss"]),
    }
    if settings["data_sample_strategy"] == "goss":
        settings["top_rate"] = trial.suggest_float("top_rate", 0.05, 0.8)
    else:
        settings |= {"bagging_fraction": trial.suggest_float("bagging", 0.3, 1), "bagging_freq": 1}
    yield settings["num_leaves"]
    settings |= {"objective": "binary" if data.classes else "regression", "max_bin": 31}
    settings |= {"num_threads": 1, "verbosity": -1, "seed": 0, "force_col_wise": True}
    rows = lightgbm.Dataset(data.x, data.y, params=settings)
    booster = lightgbm.Booster(settings, rows)
    booster.add_valid(rows.create_valid(data.valid_x, data.valid_y), "valid")
    for _ in range(STEPS):
        for _ in range(_ROUNDS_IN_A_STEP):
            booster.update()
        yield booster.eval_valid()[0][2]


#: Each activation, and its slope as a function of its value.
_ACTIVATIONS = {
    "relu": (lambda z: np.maximum(z, 0), lambda a: a > 0),
    "tanh": (np.tanh, lambda a: 1 - a * a),
    "softsign": (lambda z: z / (1 + abs(z)), lambda a: (1 - abs(a)) ** 2),
}


class _Network:
    """Layers that each have their bias as a last row of weights."""

    def __init__(self, widths, activation, gain, rng):
        self.activate, self.slope = _ACTIVATIONS[activation]
        self.layers = [
            np.vstack([rng.normal(0, gain / np.sqrt(a), (a, b)), np.zeros(b)])
            for a, b in pairwise(widths)
        ]

    def _forward(self, x):
        inputs = [x]
        for layer in self.layers[:-1]:
            inputs.append(self.activate(inputs[-1] @ layer[:-1] + layer[-1]))
        return inputs, inputs[-1] @ self.layers[-1][:-1] + self.layers[-1][-1]

    def loss(self, x, y):
        output = self._forward(x)[1]
        if output.shape[1] == 1:
            return np.mean((output[:, 0] - y) ** 2)
        return -log_softmax(output, 1)[np.arange(y.size), y].mean()

    def gradients(self, x, y):
        inputs, error = self._forward(x)
        if error.shape[1] == 1:
            error = (error - y[:, None]) / y.size
        else:
            error = (np.exp(log_softmax(error, 1)) - np.eye(error.shape[1])[y]) / y.size
        found = []
        for layer, given in zip(self.layers[::-1], inputs[::-1], strict=True):
            found.append(np.vstack([given.T @ error, error.sum(0)]))
            error = error @ layer[:-1].T * self.slope(given)
        return found[::-1]


def network(trial, data):
    """Thirteen parameters, three of which depend on a choice. The size is the count of units."""
    depth = trial.suggest_int("layers", 1, 2)
    hidden = [trial.suggest_int(f"units_{i}", 4, 64, log=True) for i in range(depth)]
    activation = trial.suggest_categorical("activation", list(_ACTIVATIONS))
    gain = trial.suggest_float("gain", 0.05, 3, log=True)
    batch = trial.suggest_categorical("batch", [32, 64, 128])
    rate = trial.suggest_float("rate", 1e-4, 1, log=True)
    decay = trial.suggest_float("decay", 1e-6, 0.3, log=True)
    anneals = trial.suggest_categorical("schedule", ["constant", "linear"]) == "linear"
    is_adam = trial.suggest_categorical("optimizer", ["sgd", "adam"]) == "adam"
    forgetting = trial.suggest_float("forgetting", 1e-3, 0.3, log=True) if is_adam else None
    momentum = 0.9 if is_adam else trial.suggest_float("momentum", 0, 0.98)
    blur = trial.suggest_float("blur", 0, 0.8)
    yield sum(hidden)
    rng, updates = np.random.default_rng(0), 0
    model = _Network([data.x.shape[1], *hidden, data.classes or 1], activation, gain, rng)
    means, squares = ([0 * layer for layer in model.layers] for _ in range(2))
    for step in range(STEPS):
        x, length = (
            data.x + blur * rng.normal(size=data.x.shape),
            rate * (1 - anneals * step / STEPS),
        )
        for rows in np.array_split(rng.permutation(len(x)), len(x) // batch):
            updates += 1
            for i, gradient in enumerate(model.gradients(x[rows], data.y[rows])):
                pull = gradient + decay * model.layers[i]
                move = means[i] = momentum * means[i] + pull
                if is_adam:
                    squares[i] += forgetting * (pull**2 - squares[i])
                    size = np.sqrt(squares[i] / (1 - (1 - forgetting) ** updates)) + 1e-8
                    move = (1 - momentum) * move / (1 - momentum**updates) / size
                model.layers[i] -= length * move
        yield model.loss(data.valid_x, data.valid_y)


class Task(NamedTuple):
    job: Callable
    data: str
    half: str
    size_limit: int | None = None


TASKS = {
    "trees-cancer": Task(trees, "breast_cancer", "tuning"),
    "trees-friedman": Task(trees, "friedman", "tuning", size_limit=6),
    "network-blobs": Task(network, "blobs", "tuning", size_limit=20),
    "network-impedance": Task(network, "impedance", "tuning"),
    "trees-diabetes": Task(trees, "diabetes", "reporting"),
    "trees-blobs": Task(trees, "blobs", "reporting", size_limit=8),
    "network-digits": Task(network, "digits", "reporting"),
    "network-friedman": Task(network, "friedman", "reporting", size_limit=16),
}


def train(task, trial, reports=True):
    """Return the last loss, unless the pruner ends the trial. A size limit is set beforehand."""
    curve = task.job(trial, _data(task.data))
    size = next(curve)
    if task.size_limit:
        trial.set_constraint("size", size / task.size_limit - 1)
    with np.errstate(all="ignore"):
        for step, loss in enumerate(curve, 1):
            if not reports:
                continue
            trial.report(loss, step)
            if step < STEPS and trial.should_prune():
                raise optuna.TrialPruned
    return float(loss)
