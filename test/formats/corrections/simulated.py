"""Corrections for a simulated sky whose broadcast clocks have been made wrong."""

from dataclasses import replace

from gnss_ekf_node.gnss.constants import SPEED_OF_LIGHT_MPS
from gnss_ekf_node.gnss.ephemeris import KeplerEphemeris
from gnss_ekf_node.gnss.gps_time import SECOND_NS

from .frames import (
    ACCURACY,
    BIAS,
    COMBINED,
    HIGH_RATE,
    cnav_blocks,
    has_mask,
    has_message,
    has_pages,
    ssr,
)

SYSTEMS = 0, 2  # GPS and Galileo, by our numbers and by HAS's
_SIGNALS = {0: (0, 8, 11), 2: (2, 6, 9)}  # RTCM's ids
_HAS_SIGNALS = {0: (0, 7, 9), 2: (1, 4, 7)}


def clock_error_m(satellite):
    return satellite % 5 - 2.0


def with_wrong_clocks(records):
    return [
        replace(each, af0_s=each.af0_s - clock_error_m(each.satellite) / SPEED_OF_LIGHT_MPS)
        if isinstance(each, KeplerEphemeris)
        else each
        for each in records
    ]


def _issues(records, system):
    orbits = (each for each in records if isinstance(each, KeplerEphemeris))
    return sorted({each.satellite: each.issue for each in orbits if each.satellite // 64 == system}.items())


def ssr_frames(broadcast, time_ns, clock_error_m=clock_error_m, **options):
    """An orbit and clock message for each system."""
    return [
        ssr(COMBINED, system, time_ns, rows, **options)
        for system in SYSTEMS
        for rows in [
            [
                [one % 64, issue, *[0] * 6, round(clock_error_m(one) * 1e4), 0, 0]
                for one, issue in _issues(broadcast, system)
            ]
        ]
    ]


def every_ssr_frame(broadcast, time_ns, **options):
    frames = ssr_frames(broadcast, time_ns, **options)
    for system in SYSTEMS:
        numbers = [one % 64 for one, _ in _issues(broadcast, system)]
        for content, rest in (
            (BIAS, [(one, 0) for one in _SIGNALS[system]]),
            (ACCURACY, [9]),
            (HIGH_RATE, [0]),
        ):
            frames.append(ssr(content, system, time_ns, [[number, *rest] for number in numbers], **options))
    return frames


def has_messages(broadcast, time_ns, with_biases=False, clock_error_m=clock_error_m):
    """One with the mask and the orbits, and one with the clocks."""
    mask, orbits, clocks, biases = [], [(4, 10)], [(4, 5), (2, 0), (2, 0)], [(4, 14)]
    for system in SYSTEMS:
        issues = _issues(broadcast, system)
        mask.append((system, [one % 64 for one, _ in issues], _HAS_SIGNALS[system]))
        for one, issue in issues:
            orbits += [(8 + system, issue), (13 + 12 + 12, 0)]
            clocks.append((13, round(clock_error_m(one) / 0.0025)))
            biases.append((3 * 11, 0))
    first = has_message(time_ns, has_mask(*mask), orbits, biases=biases * with_biases)
    return [first, has_message(time_ns, clocks=clocks)]


def has_blocks(messages, time_ns, **options):
    """As SBF."""
    first_id = time_ns // SECOND_NS // 5
    pages = [has_pages(one, message_id=(first_id + at) % 32, **options) for at, one in enumerate(messages)]
    return cnav_blocks([page for some in pages for page in some], time_ns)
