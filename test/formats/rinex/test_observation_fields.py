"""The numbers of observation records, against Python's own reading of them."""

import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from gnss_ekf_node.formats.rinex.observation_fields import _fixed_point

SOUND = st.integers(-(10**12) + 1, 10**13 - 1).map(lambda thousandths: f"{thousandths / 1000:14.3f}")
DAMAGE = st.lists(st.tuples(st.integers(0, 13), st.sampled_from(" -+.0:/eX")), max_size=2)


def as_python_reads(text):
    try:
        return float(text) if abs(float(text)) < 1e10 else math.nan
    except ValueError:
        return math.nan


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.tuples(SOUND, DAMAGE, st.sampled_from(["  ", "17", "-."])), max_size=20))
def test_sound_and_damaged_numbers_read_to_the_last_bit(cases):
    texts = []
    for text, damage, flags in cases:
        for column, character in damage:
            text = text[:column] + character + text[column + 1 :]
        texts.append(text + flags)
    fields = np.frombuffer("".join(texts).encode(), np.uint8).reshape(-1, 16)
    np.testing.assert_array_equal(_fixed_point(fields), [as_python_reads(text[:14]) for text in texts])
