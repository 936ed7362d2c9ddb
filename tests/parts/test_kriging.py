"""The Gaussian process."""

import numpy as np

from esmf.models.kriging import Kernel, Kriging, Sample


def test_the_model_of_the_whole_box_learns_which_variable_ripples():
    points, others = np.random.default_rng(1).random((2, 60, 4))
    truth = [(np.sin(15 * p[:, 0]) + p[:, 1:].sum(1))[:, None] for p in (points, others)]
    sample = Sample(points, truth[0])
    model = Kriging(Kernel(4).learnt(sample), sample)
    means, errors = model.predict(others)
    assert np.median(abs(means - truth[1])) < 0.01
    assert np.mean(abs(means - truth[1]) < 3 * errors) > 0.9
