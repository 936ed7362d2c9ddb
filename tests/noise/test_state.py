"""The states of what is known of noise, and the transitions between them."""

import random
from itertools import pairwise

import numpy as np
import pytest

from esmf.noise.state import TRANSITIONS, Finding, Noise, NoiseState
from esmf.options import Options

NONE = Finding(np.zeros(2))
SLIGHT = Finding(np.array([1e-9, 0.0]), is_slight=True)
PLAIN = Finding(np.array([0.1, 0.0]))
IN_A_CONSTRAINT = Finding(np.array([0.0, 0.2]))
DIGITS = Finding(np.array([0.003, 0.0]), rounding=0.01)
WILD = Finding(np.array([50.0, 0.0]), has_outliers=True)


def after(*findings, noise=None):
    known = Noise(Options(noise=noise))
    for finding in findings:
        known.see(finding)
    return known


@pytest.mark.parametrize(
    ("option", "findings", "state"),
    [
        (None, [], NoiseState.UNTESTED),
        (None, [NONE], NoiseState.EXACT),
        (None, [NONE, PLAIN], NoiseState.NOISY),
        (None, [SLIGHT], NoiseState.JITTER),
        (None, [SLIGHT, NONE], NoiseState.EXACT),
        (None, [SLIGHT, PLAIN], NoiseState.NOISY),
        (None, [PLAIN, SLIGHT], NoiseState.NOISY),
        (None, [DIGITS], NoiseState.ROUNDED),
        (None, [DIGITS, NONE], NoiseState.ROUNDED),
        (None, [DIGITS, PLAIN], NoiseState.NOISY),
        (None, [PLAIN, WILD, PLAIN], NoiseState.OUTLIERS),
        (True, [], NoiseState.DECLARED),
        (True, [SLIGHT], NoiseState.NOISY),
        (False, [PLAIN], NoiseState.RULED_OUT),
    ],
)
def test_the_state_after_some_findings(option, findings, state):
    assert after(*findings, noise=option).state is state


def test_an_output_that_ties_keeps_the_noise_that_it_had():
    noise = after(PLAIN, IN_A_CONSTRAINT, NONE)
    assert noise.levels.tolist() == [0.1, 0.2]
    assert noise.noisy_constraints.tolist() == [0]


def test_jitter_is_a_resolution_until_it_is_no_longer_tolerated():
    noise = after(SLIGHT)
    assert (noise.jitter, noise.levels, noise.was_jitter) == (2e-9, None, False)
    assert noise.stop_tolerating_jitter()
    assert (noise.jitter, noise.levels[0], noise.was_jitter) == (0.0, 1e-9, True)


def test_a_replicate_elsewhere_settles_only_what_is_open():
    untested, measured, declared = after(), after(PLAIN), after(noise=True)
    untested.see_elsewhere(NONE.levels)
    measured.see_elsewhere(np.array([7.0, 0.0]))
    declared.see_elsewhere(NONE.levels)
    assert (untested.state, untested.wants_a_replicate) == (NoiseState.EXACT, False)
    assert measured.levels[0] == 0.1
    assert declared.state is NoiseState.DECLARED


def test_any_findings_follow_the_table_and_take_every_transition_in_it():
    rng, taken = random.Random(0), set()
    for _ in range(1000):
        option = rng.choice([None, True, False])
        # A test never reports exact values against the user's word.
        findings = [SLIGHT, PLAIN, IN_A_CONSTRAINT, DIGITS, WILD] + [NONE] * (not option)
        noise = after(noise=option)
        states = [noise.state]
        for finding in rng.choices(findings, k=4):
            noise.see(finding)
            states.append(noise.state)
            assert (noise.levels is not None) == noise.is_noisy
            assert not (noise.jitter and noise.is_noisy)
        taken |= {pair for pair in pairwise(states) if pair[0] is not pair[1]}
    assert taken == {(a, b) for a, others in TRANSITIONS.items() for b in others if a is not b}
