"""The sets of UEs that share an AP, against products of dense matrices."""

import itertools

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from cfaccess.algorithms.partners import partners, watched
from cfaccess.algorithms.view import LinkList, NetworkView


def as_lists(sets):
    return [sorted(sets.member[start:end]) for start, end in itertools.pairwise(sets.start)]


def marked(matrix):
    return [list(np.flatnonzero(row)) for row in matrix]


@given(aps=st.integers(1, 12), ues=st.integers(0, 12), share=st.floats(0, 1), seed=st.integers(0, 99))
@example(aps=3, ues=0, share=0.5, seed=0)
@example(aps=12, ues=12, share=0.15, seed=0)
def test_partners_and_watched_ues_equal_boolean_products(aps, ues, share, seed):
    rng = np.random.default_rng(seed)
    serving = rng.random((aps, ues)) < share
    links = LinkList.where(serving, np.ones(serving.shape))
    order = rng.permutation(len(links.ap))
    view = NetworkView(aps, ues, LinkList(*(column[order] for column in links)), links)
    assert as_lists(partners(view)) == marked(serving.T @ serving)
    assert as_lists(watched(view, partners(view))) == marked(serving @ serving.T @ serving)
