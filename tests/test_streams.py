import numpy as np
import pytest
from scipy import stats

from fofmpi.streams import Streams

STREAMS = Streams.seeded(1, "test").split(np.arange(50_000))


def test_draws_have_their_distributions_and_are_independent():
    assert stats.kstest(STREAMS.uniform("a"), "uniform").pvalue > 1e-3
    assert stats.kstest(STREAMS.normal("a"), "norm").pvalue > 1e-3
    draws = [STREAMS.uniform("a"), STREAMS.uniform("b"), np.roll(STREAMS.uniform("a"), 1)]
    draws.append(Streams.seeded(2, "test").split(np.arange(50_000)).uniform("a"))
    assert np.abs(np.corrcoef(draws) - np.eye(4)).max() < 0.02


@pytest.mark.parametrize("mean", [0.05, 3, 1500])
def test_poisson_counts(mean):
    counts = STREAMS.poisson("n", np.full(50_000, float(mean)))
    assert counts.mean() == pytest.approx(mean, abs=4 * np.sqrt(mean / 50_000))
    assert counts.var() == pytest.approx(mean, rel=0.07)
