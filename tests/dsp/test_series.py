import numpy as np
from numpy.testing import assert_array_equal
from scipy import ndimage

from jaxsleep.dsp.series import quotient, running_median, running_quantile


def test_running_ranks_are_scipys():
    x = np.random.default_rng(0).normal(size=50)
    median = ndimage.median_filter(x, 9, mode="mirror")
    assert_array_equal(running_median(x, 9), median)
    assert_array_equal(running_median(x, 9, every=5), median[2::5].repeat(5))
    assert_array_equal(running_quantile(x, 9, 0.75), ndimage.rank_filter(x, 6, 9, mode="mirror"))
    assert running_median(x[:0], 9).shape == (0,)


def test_a_quotient_of_nothing_is_nan():
    assert_array_equal(quotient(np.array([1, 1, 0]), np.array([2, 0, 0])), [0.5, np.nan, np.nan])
