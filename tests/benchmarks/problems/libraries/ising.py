"""The variational energy of an open chain of four spins, H = -Σ Z_i Z_(i+1) - field Σ X_i.

The circuit has three layers of Y rotations, with a ladder of CNOT gates between each two. Its
amplitudes are real. Qubit 0 is the highest bit of a state's index.
"""

from functools import partial, reduce

import numpy as np
from scipy.linalg import hadamard

from tests.benchmarks.problems.case import Case, Outputs
from tests.benchmarks.problems.landscapes.known import generator
from tests.benchmarks.problems.problem import Problem

QUBITS, LAYERS = 4, 3
#: For one call. Half are measured in the Z basis, and half in the X basis.
SHOTS = 1024

_STATES = 2**QUBITS
_PLACES = 2 ** np.arange(QUBITS)[::-1]
_BITS = np.arange(_STATES)[:, None] // _PLACES % 2
_SPINS = 1 - 2 * _BITS
#: Where the ladder sends each basis state: a bit becomes the parity of those up to it.
_LADDER = _BITS.cumsum(axis=1) % 2 @ _PLACES
_TO_X_BASIS = hadamard(_STATES) / np.sqrt(_STATES)
#: For each outcome of a shot, Σ Z_i Z_(i+1) in the Z basis, and Σ X_i in the X basis.
_BONDS = (_SPINS[:, :-1] * _SPINS[:, 1:]).sum(axis=1)
_MAGNETISATION = _SPINS.sum(axis=1)


def _rotations(angles):
    pairs = zip(np.cos(angles / 2), np.sin(angles / 2), strict=True)
    return reduce(np.kron, (np.array([[cos, -sin], [sin, cos]]) for cos, sin in pairs))


def state(angles):
    first, *others = np.reshape(angles, (LAYERS, QUBITS))
    amplitudes = _rotations(first)[:, 0]
    for layer in others:
        amplitudes = _rotations(layer)[:, _LADDER] @ amplitudes
    return amplitudes


def _chances(angles):
    """The chance of each outcome, in the Z basis and in the X basis."""
    amplitudes = state(angles)
    return amplitudes**2, (_TO_X_BASIS @ amplitudes) ** 2


def _energy(field, z_shares, x_shares):
    return Outputs.of(-z_shares @ _BONDS - field * x_shares @ _MAGNETISATION)


def _exact(field, angles):
    return _energy(field, *_chances(angles))


def _measured(field, angles, rng):
    shots = SHOTS // 2
    counts = (rng.multinomial(shots, each / each.sum()) for each in _chances(angles))
    return _energy(field, *(each / shots for each in counts))


def _ground_energy(field):
    """The chain is one of free fermions, whose energies are these singular values."""
    couplings = field * np.eye(QUBITS) + np.eye(QUBITS, k=1)
    return -float(np.linalg.svd(couplings, compute_uv=False).sum())


def _case(name, field, number):
    x0 = generator(name, number).uniform(-np.pi, np.pi, LAYERS * QUBITS)
    open_end, ground = np.full(x0.size, np.inf), _ground_energy(field)
    return Case(
        name,
        partial(_exact, field),
        -open_end,
        open_end,
        ground,
        x0=x0,
        start_spread=0.0,
        sample=partial(_measured, field),
        typical_gap=-ground,  # the mean energy over all states is zero
    )


def problems():
    return [
        Problem(name, LAYERS * QUBITS, partial(_case, name, field), quick=name == "critical")
        for name, field in {"ordered": 0.5, "critical": 1.0, "disordered": 2.0}.items()
    ]
