"""Tells a slip in one of our names from a name of someone else's."""

import difflib
import re

from .parameters import PARAMETERS
from .ros_names import NODE_NAME

# Chosen: one wrong letter in seven passes, and base_frame_id against map_frame_id, at 0.8, does not.
_MIN_LIKENESS = 0.85
_UNIT = re.compile("_(deg|dbhz|m|mps|s|psd)$")
_COMMON_ELSEWHERE = ("map_frame", "model")  # robot_localization and Nav2 have these


def is_like_a_parameter(name: str) -> bool:
    """Ours, or ours in another case, misspelt, or with another unit or none."""
    typed = name.lower().replace("-", "_")
    if typed in _COMMON_ELSEWHERE:
        return False
    stems = typed, typed.rpartition("_")[0]
    return any(
        _is_alike(typed, known) or ("_" in (stem := _UNIT.sub("", known)) and stem != known and stem in stems)
        for known in PARAMETERS
    )


def is_like_the_node(name: str) -> bool:
    typed = name.lower().replace("-", "_")
    return NODE_NAME in typed or _is_alike(typed, NODE_NAME)


def _is_alike(typed: str, known: str) -> bool:
    is_shuffled = typed[:1] == known[:1] and sorted(typed) == sorted(known)
    return is_shuffled or difflib.SequenceMatcher(None, typed[:100], known).ratio() >= _MIN_LIKENESS
