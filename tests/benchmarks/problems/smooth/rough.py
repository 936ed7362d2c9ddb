"""Noisy, rounded and failing versions of a case. Each is a fixed function of the point."""

import hashlib
from dataclasses import replace
from statistics import NormalDist

from tests.benchmarks.problems.case import Outputs


def _uniform(x):
    digest = hashlib.blake2b(x.tobytes(), digest_size=6).digest()
    return (int.from_bytes(digest) + 0.5) / 2**48


def _four_digits(value):
    return float(f"{value:.3e}")


def noisy(x, true):
    return true._replace(f=true.f * (1 + 0.001 * NormalDist().inv_cdf(_uniform(x))))


def rounded(x, true):
    g, h = ([_four_digits(value) for value in values] for values in (true.g, true.h))
    return Outputs.of(_four_digits(true.f), g, h)


def failing(x, true):
    return true.failed() if _uniform(x) < 0.2 else true


def rough_versions(case):
    return [
        replace(case, name=f"{case.name}-{distort.__name__}", distort=distort, relative_gap=gap)
        for distort, gap in ((noisy, 1e-2), (rounded, 1e-2), (failing, 1e-4))
    ]
