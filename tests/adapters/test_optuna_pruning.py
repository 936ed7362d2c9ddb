"""Studies with a pruner."""

import math

import optuna
import pytest
from optuna.trial import TrialState

from esmf_optuna._pruned import likely_value
from tests.adapters.studies import needs_optuna_5, new_study, points
from tests.support import every_seed, pass_rate


def trial_with(curve, end=None):
    state = TrialState.PRUNED if end is None else TrialState.COMPLETE
    return optuna.create_trial(state=state, value=end, intermediate_values=dict(enumerate(curve)))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("reported", "likely"), [(20, 17), (5.5, 2.5), (4.1, 1.1), (-99, 2)])
def test_a_pruned_trial_is_carried_on_along_the_usual_curve(sign, reported, likely):
    completed = [trial_with([sign * then], sign * (then - 3)) for then in (4, 5, 6)]
    pruned = trial_with([sign * reported])
    assert likely_value(pruned, completed, sign) == pytest.approx(likely)


@pytest.mark.parametrize("curve", [[], [math.nan], [1, 2]])
def test_a_curve_that_cannot_be_compared_says_nothing(curve):
    assert math.isnan(likely_value(trial_with(curve), [trial_with([5], 3)], 1))


def training(trial, sign=1, limited=False):
    """The least loss is 0, or 0.09 within the limit."""
    rate = math.log10(trial.suggest_float("rate", 1e-5, 1, log=True))
    width, decay = trial.suggest_float("width", 0, 1), trial.suggest_float("decay", 0, 1)
    loss = (rate + 1.5) ** 2 / 4 + (width - 0.8) ** 2 + (decay - 0.2) ** 2
    loss += (trial.suggest_categorical("unit", [*"abcde"]) != "d") / 4
    for step in range(5):
        trial.report(sign * (loss + 4 - step), step)
        if trial.should_prune():
            raise optuna.TrialPruned
    if limited:
        trial.set_constraint("size", width - 0.5)
    return sign * loss


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
@pass_rate(2, of=4)
def test_the_search_learns_from_what_the_pruner_stops(direction, sign, seed):
    study = new_study(direction=direction, seed=seed)
    study.optimize(lambda trial: training(trial, sign), 40)
    with every_seed():
        assert study.sampler.recommended_trial(study).state == TrialState.COMPLETE
        assert len(set(points(study.trials))) == 40
    assert sign * study.best_value < 0.01
    assert 0 < len(study.get_trials(states=[TrialState.PRUNED])) < 25


@needs_optuna_5
@pass_rate(2, of=4)
def test_a_pruned_trial_counts_although_it_has_set_no_constraint(seed):
    study = new_study(seed=seed)
    study.optimize(lambda trial: training(trial, limited=True), 50)
    assert study.best_value < 0.15
