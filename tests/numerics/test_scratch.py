import numpy as np
import pytest

from slantstack.numerics.scratch import Pool, Shelf


def test_a_pool_lends_each_space_to_one_user_and_then_again():
    pool = Pool(object)
    with pool.lent() as first, pool.lent() as second:
        assert first is not second
    with pool.lent() as again:
        assert again is first


@pytest.mark.parametrize(("size", "is_kept"), [(1 << 23, True), ((1 << 23) + 1, False)])
def test_a_shelf_keeps_all_but_huge_arrays(size, is_kept):
    shelf = Shelf()
    large, small = shelf.array((size,), np.dtype(float)), shelf.array((3, 5), np.dtype("f4"))
    assert np.shares_memory(large, small) is is_kept
    assert large.ctypes.data % 64 == small.ctypes.data % 64 == 0
