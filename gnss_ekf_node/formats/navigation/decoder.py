"""Collects the parts of each satellite's message, and yields what is new."""

from collections import defaultdict
from dataclasses import replace

from ...gnss.ephemeris import Ephemeris, KeplerEphemeris, Klobuchar, LeapSeconds, NavMessage
from ...gnss.gps_time import SECOND_NS, WEEK_NS
from ...gnss.records import Record
from ...gnss.signals import system_of
from ..protocol import SourceState
from . import beidou, common, fnav, glonass, inav, lnav
from .layout import Layout

# Far less than the six hours after which an issue number may come again.
_MAX_PART_AGE_NS = 1800 * SECOND_NS
# Strings 1 to 4 take 8 s, and the next frame's come 30 s later.
_MAX_STRING_AGE_NS = 15 * SECOND_NS
_JUMP_BACK_NS = SECOND_NS
# A clock that is further than this from a message's date is too wrong to settle its era.
_MAX_HINT_ERROR_NS = 26 * WEEK_NS
_LEAP_RANGE_S = range(64)


class NavigationDecoder:
    """Each method takes one part of a message, and raises ValueError if that is malformed.

    An ephemeris is returned as soon as its parts are there, in whatever order and on whatever signals they
    came. It is returned once, and again after the source's time has jumped back.
    """

    def __init__(self, source: SourceState) -> None:
        self._source = source
        self._now_ns: int | None = None
        # By satellite and message, and then by number: the bits and their arrival.
        self._parts: defaultdict[tuple[int, Layout], dict[int, tuple[int, int | None]]] = defaultdict(dict)
        self._frames: dict[int, int] = {}
        self._layouts: dict[int, Layout] = {}  # D1 or D2
        self._forget_returned()

    def lnav(self, satellite: int, subframe: int) -> list[Record]:
        """A GPS or QZSS subframe: 240 bits, as `lnav.strip_parity` gives them."""
        self._follow_time()
        number, records, orbit = lnav.subframe_number(subframe), [], None
        if number > 3 and (fields := lnav.ionosphere_and_utc(subframe)):
            records = self._new_model(satellite, common.klobuchar(system_of(satellite), fields))
            records += self._new_leap(common.leap_seconds(fields, self._now_ns))
        parts = self._collect(satellite, lnav.EPHEMERIS, number, subframe)
        if parts is not None and (near_ns := self._near_ns()) is not None:
            orbit = lnav.ephemeris(satellite, parts, near_ns)
        # Any subframe raises or ends the alert, without waiting for a new issue.
        latest, alert = orbit or self._orbits.get((satellite, NavMessage.LNAV)), lnav.has_alert(subframe)
        if isinstance(latest, KeplerEphemeris) and (orbit or latest.alert != alert):
            records += self._if_dated(replace(latest, alert=alert))
        return records

    def inav(self, satellite: int, word: int) -> list[Record]:
        """A Galileo I/NAV word: 128 bits, as `inav.word_of_page` gives them."""
        self._follow_time()
        number = inav.word_type(word)
        if number == inav.UTC_WORD:
            return self._new_leap(common.leap_seconds(inav.utc(word), self._now_ns))
        parts = self._collect(satellite, inav.EPHEMERIS, number, word)
        return [] if parts is None else self._new_orbit(inav.ephemeris(satellite, parts))

    def fnav(self, satellite: int, page: int) -> list[Record]:
        """A Galileo F/NAV page, as `fnav.strip_crc` gives it."""
        self._follow_time()
        parts = self._collect(satellite, fnav.EPHEMERIS, fnav.page_type(page), page)
        return [] if parts is None else self._new_orbit(fnav.ephemeris(satellite, parts))

    def beidou(self, satellite: int, subframe: int) -> list[Record]:
        """A BeiDou D1 or D2 subframe: 224 bits, as `beidou.strip_parity` gives them."""
        self._follow_time()
        before = self._layouts.get(satellite) or beidou.usual_layout(satellite)
        layout = self._layouts[satellite] = beidou.evident_layout(subframe) or before
        number = beidou.part_number(layout, subframe)
        if number is None:
            return []
        model = self._new_model(satellite, beidou.ionosphere(layout, number, subframe))
        parts = self._collect(satellite, layout, number, subframe)
        return model if parts is None else model + self._new_orbit(beidou.ephemeris(satellite, parts, layout))

    def glonass(self, satellite: int, channel: int, string: int, frame: int | None = None) -> list[Record]:
        """A GLONASS string: 85 bits. `frame` is any number by which the receiver tells frames apart."""
        self._follow_time()
        number = glonass.string_number(string)
        if not -7 <= channel <= 6:
            raise ValueError(f"GLONASS has no channel {channel}")
        # Strings carry no issue number, so all four must be of one frame, and come in its order.
        held = self._parts[satellite, glonass.EPHEMERIS]
        is_other_frame = frame is not None and frame != self._frames.get(satellite, frame)
        if is_other_frame or number < max(held, default=0) or number > 4:
            held.clear()
        if frame is not None:
            self._frames[satellite] = frame
        parts = self._collect(satellite, glonass.EPHEMERIS, number, string, _MAX_STRING_AGE_NS)
        if parts is None or (near_ns := self._near_ns()) is None:
            return []
        return self._if_dated(glonass.ephemeris(satellite, channel, parts, near_ns, self._leap_s))

    def leap_seconds(self, gps_minus_utc_s: int) -> list[Record]:
        """A count that the receiver gives by itself."""
        self._follow_time()
        return self._new_leap(LeapSeconds(gps_minus_utc_s))

    def _forget_returned(self) -> None:
        self._orbits: dict[tuple[int, NavMessage | None], Ephemeris] = {}
        self._models: dict[int, Klobuchar] = {}  # by satellite
        self._latest_models: dict[int, Klobuchar] = {}  # by system
        self._leap_s: int | None = None

    def _follow_time(self) -> None:
        before_ns, self._now_ns = self._now_ns, self._source.data_time_ns
        if before_ns is not None and self._now_ns is not None and self._now_ns < before_ns - _JUMP_BACK_NS:
            self._forget_returned()

    def _collect(
        self, satellite: int, layout: Layout, number: int, bits: int, max_age_ns: int = _MAX_PART_AGE_NS
    ) -> dict[int, int] | None:
        """Keep a part, and return the whole set if that completes it."""
        if number not in layout.parts:
            return None
        held = self._parts[satellite, layout]
        held[number] = bits, self._now_ns
        fresh = {
            number: bits
            for number, (bits, arrival_ns) in held.items()
            if arrival_ns is None or self._now_ns is None or abs(self._now_ns - arrival_ns) <= max_age_ns
        }
        return fresh if len(fresh) == len(layout.parts) else None

    def _near_ns(self) -> int | None:
        self._source.undated += self._source.near_ns is None
        return self._source.near_ns

    def _if_dated(self, orbit: Ephemeris | None) -> list[Record]:
        """For messages whose dates repeat after some years."""
        hint_ns = self._source.hint_ns if self._now_ns is None else None
        if orbit is not None and hint_ns is not None and abs(orbit.toe_ns - hint_ns) > _MAX_HINT_ERROR_NS:
            self._source.undated += 1
            return []
        return self._new_orbit(orbit)

    def _new_orbit(self, orbit: Ephemeris | None) -> list[Record]:
        if orbit is None:
            return []
        key = orbit.satellite, getattr(orbit, "message", None)
        # Compared as text, because an unknown accuracy is NaN and equals nothing.
        if repr(self._orbits.get(key)) == repr(orbit):
            return []
        self._orbits[key] = orbit
        return [orbit]

    def _new_model(self, satellite: int, model: Klobuchar | None) -> list[Record]:
        """Satellites of one system may disagree for hours: only a change in one of them is news."""
        if model is None or self._models.get(satellite) == model:
            return []
        is_new = self._latest_models.get(model.system) != model
        self._models[satellite] = self._latest_models[model.system] = model
        return [model] if is_new else []

    def _new_leap(self, leap: LeapSeconds | None) -> list[Record]:
        if leap is None or leap.gps_minus_utc_s == self._leap_s or leap.gps_minus_utc_s not in _LEAP_RANGE_S:
            return []
        self._leap_s = leap.gps_minus_utc_s
        return [leap]
