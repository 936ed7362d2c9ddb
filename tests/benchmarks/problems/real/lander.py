"""Gymnasium's lunar lander, flown by its hand-made rule with all twelve constants set free.

The aim is the best mean score on ten terrains, each of which must score 200.
"""

import numpy as np

from tests.benchmarks.problems.case import Case, Outputs
from tests.benchmarks.problems.problem import Problem
from tests.benchmarks.problems.real.shared import UNKNOWN

HAND_MADE = np.array([0.5, 1.0, 0.4, 0.55, 0.5, 1.0, 0.5, 0.5, 0.0, 0.5, 0.05, 0.05])
_TERRAINS = 10
_PASS_MARK = 200
_IDLE, _LEFT_ENGINE, _MAIN_ENGINE, _RIGHT_ENGINE = range(4)


def steer(constants, state):
    x, y, drift, climb, tilt, spin, *legs = state
    lean_x, lean_drift, most_lean, glide, tilt_gain, spin_gain = constants[:6]
    height_gain, climb_gain, landed_turn, landed_gain, lift_band, turn_band = constants[6:]
    if any(legs):
        turn, lift = landed_turn, -landed_gain * climb
    else:
        lean = min(max(lean_x * x + lean_drift * drift, -most_lean), most_lean)
        turn = tilt_gain * (lean - tilt) - spin_gain * spin
        lift = height_gain * (glide * abs(x) - y) - climb_gain * climb
    if lift > max(abs(turn), lift_band):
        return _MAIN_ENGINE
    if abs(turn) <= turn_band:
        return _IDLE
    return _LEFT_ENGINE if turn > 0 else _RIGHT_ENGINE


def _case(number):
    import gymnasium

    def score(constants, terrain):
        # Box2D's world remembers earlier flights, so each flight gets a new one.
        with gymnasium.make("LunarLander-v3", disable_env_checker=True) as world:
            state, _ = world.reset(seed=terrain)
            total, has_ended = 0.0, False
            while not has_ended:
                state, reward, *endings, _ = world.step(steer(constants, state.tolist()))
                total, has_ended = total + reward, any(endings)
        return total

    def simulate(x):
        scores = np.array([score(x.tolist(), number * _TERRAINS + i) for i in range(_TERRAINS)])
        return Outputs.of(-scores.mean(), _PASS_MARK - scores)

    box = np.zeros(HAND_MADE.size), np.full(HAND_MADE.size, 2.0)
    return Case("lander", simulate, *box, UNKNOWN, x0=HAND_MADE, start_spread=0.0)


def problems():
    return [Problem("lander", HAND_MADE.size, _case)]
