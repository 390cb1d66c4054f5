import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gnss_ekf_node.estimation import Filter, Rows
from gnss_ekf_node.gnss.signals import parse_code
from gnss_ekf_node.positioning.rtk.ambiguities import AMBIGUITY, Ambiguities
from gnss_ekf_node.positioning.rtk.pairing import pair_key

CODES = np.repeat([parse_code("1C"), parse_code("2W")], 5)
KEY = pair_key(np.tile(np.arange(1, 6), 2), CODES, CODES)


def correlated(seed):
    random, filter = np.random.default_rng(seed), Filter()
    filter.add("position", np.zeros(3), 10.0)
    ambiguities, cycles = Ambiguities(filter), random.normal(0, 1e3, len(KEY))
    ambiguities.add(KEY, np.ones(len(KEY), int), cycles, random.uniform(1, 2, len(KEY)), 0)
    np.testing.assert_allclose(ambiguities.single_differences(KEY) @ filter.mean, cycles)
    filter.update(Rows(random.normal(size=(20, len(filter))), random.normal(size=20), np.ones(20)))
    return filter, ambiguities


def moments(filter, ambiguities, key):
    """Of the position and these single differences."""
    matrix = np.vstack([np.eye(3, len(filter)), ambiguities.single_differences(key)])
    return matrix @ filter.mean, matrix @ filter.covariance @ matrix.T


def test_the_states_are_one_single_difference_in_each_group_and_double_differences():
    filter, ambiguities = correlated(0)
    single = (ambiguities.single_differences(KEY) @ filter.mean).reshape(2, 5)
    reference = ambiguities.table["reference"].reshape(2, 5)
    assert reference.sum(axis=1).tolist() == [1, 1]
    expected = np.where(reference, single, single - single[reference][:, None])
    np.testing.assert_allclose(filter[AMBIGUITY], expected.ravel())


@given(st.integers(0, 1000), st.lists(st.booleans(), min_size=len(KEY), max_size=len(KEY)))
def test_dropping_any_carriers_and_references_loses_nothing_of_the_others(seed, gone):
    filter, ambiguities = correlated(seed)
    kept = KEY[~np.array(gone)]
    before = moments(filter, ambiguities, kept)
    ambiguities.drop(KEY[gone])
    for now, then in zip(moments(filter, ambiguities, kept), before, strict=True):
        np.testing.assert_allclose(now, then, rtol=0, atol=1e-9)


def test_a_shift_moves_one_single_difference_alone():
    _, ambiguities = correlated(1)
    np.testing.assert_array_equal(
        ambiguities.single_differences(KEY) @ ambiguities.shifts(KEY), np.eye(len(KEY))
    )


def test_a_carrier_that_is_left_alone_in_its_group_is_no_longer_held():
    _, ambiguities = correlated(2)
    ambiguities.hold(KEY[[0, 1, 5, 6, 7]])
    ambiguities.drop(KEY[[0, 5]])
    assert np.flatnonzero(ambiguities.held(KEY)).tolist() == [6, 7]


def test_held_carriers_that_a_new_fix_is_not_tied_to_are_held_no_longer():
    _, ambiguities = correlated(3)
    ambiguities.hold(KEY[[0, 1, 5, 6]])
    ambiguities.hold(KEY[[2, 3, 6, 7]])
    assert np.flatnonzero(ambiguities.held(KEY)).tolist() == [2, 3, 5, 6, 7]
