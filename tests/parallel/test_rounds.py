import numpy as np
import pytest
from fofmpi.kernels.moves import take_rows

from fofmpi.parallel.rounds import Rounds
from fofmpi.parallel.world import World


def test_rounds_are_even_though_the_keys_crowd_at_one_end():
    keys = np.unique((1e7 * np.random.default_rng(0).beta(1, 3, 50_000)).astype(np.int64))
    lists = keys[::2], keys[1::2]
    parts = [
        np.sort(np.concatenate([it[chosen] for it, chosen in zip(lists, places, strict=True)]))
        for places, _ in Rounds(lists, 10**7, 10, World())
    ]
    np.testing.assert_array_equal(np.concatenate(parts), keys)
    assert max(map(len, parts)) < 1.4 * len(keys) / 10


@pytest.mark.parametrize(("dtype", "first"), [(np.int32, 2**31 - 100), (np.int64, 2**40)])
def test_rows_are_taken_whole_from_either_width(dtype, first):
    index = np.random.default_rng(1).integers(100, size=1000, dtype=np.int32)
    taken = take_rows(np.arange(first, first + 100).astype(dtype), index)
    np.testing.assert_array_equal(taken, first + index.astype(np.int64))
