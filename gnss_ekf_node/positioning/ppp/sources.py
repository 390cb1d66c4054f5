"""Where an epoch's precise orbits and clocks come from: files while they cover it, and else a stream."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...arrays import distinct
from ...gnss.precise.source import PreciseSource
from ...gnss.records import Provider, Streamed
from ...gnss.shortage import Lack
from ..observations.geometry import Observations
from ..observations.navigation_data import NavigationData
from ..reasons import Reason, Refusal, refusal_for

if TYPE_CHECKING:
    from ...gnss.precise.streams import CorrectionStreams

FEWEST_SATELLITES = 5  # one more than position and clock take


class Supply(NamedTuple):
    observations: Observations  # with the source's orbits and clocks, and the rows that they came with
    source: PreciseSource | None = None
    refusal: Refusal | None = None  # why there is no source
    provider: Provider | None = None  # of the stream that serves, or that has failed
    age_s: float | None = None  # of its latest clock corrections


class SourceChoice:
    """The standalone solver stays on the broadcast while a stream serves, so its end disturbs nothing."""

    def __init__(self, navigation: NavigationData) -> None:
        self._navigation = navigation
        self._streams: CorrectionStreams | None = None

    def add(self, record: Streamed) -> None:
        if self._streams is None:
            from ...gnss.precise.streams import CorrectionStreams

            self._streams = CorrectionStreams(self._navigation.store)
        self._streams.add(record)

    def supply(self, observations: Observations) -> Supply:
        files, streams = self._navigation.precise, self._streams
        shortage = files.shortage(observations.time_ns) if files else Lack.FILES_MISSING()
        if shortage is None:
            return Supply(observations, files)
        if streams and (supply := self._streamed(streams, observations)):
            return supply
        has_no_orbits = shortage.lack is Lack.FILES_MISSING
        is_waiting = has_no_orbits and (files is None or streams is not None)
        return Supply(observations, refusal=Reason.NO_PRODUCTS() if is_waiting else refusal_for(shortage))

    def lack_of_cover(self, source: PreciseSource, satellite: np.ndarray) -> Refusal | None:
        """Why the source just supplied covers too few of these satellites, if it does."""
        count = int(np.count_nonzero(source.is_precise[satellite]))
        if count >= FEWEST_SATELLITES:
            return None
        if source.is_streamed and self._streams:
            shortage = self._streams.shortage(satellite, FEWEST_SATELLITES)
            return shortage and refusal_for(shortage)
        return Reason.FEW_PRECISE_SATELLITES(count, FEWEST_SATELLITES)

    def _streamed(self, streams: CorrectionStreams, observations: Observations) -> Supply | None:
        """None if nothing has arrived by this epoch."""
        signals, time_ns = observations.signals, observations.time_ns
        epoch, satellite = signals.epoch, distinct(signals.epoch.satellite)
        if self._navigation.precise:
            streams.calibrate(self._navigation.precise.calibrations)
        table = streams.choose(satellite, time_ns, FEWEST_SATELLITES)
        if table is None:
            shortage = streams.shortage(satellite, FEWEST_SATELLITES)
            return shortage and Supply(
                observations, None, refusal_for(shortage), streams.provider, streams.age_s
            )
        states = table.at_transmission(epoch.satellite, epoch.code, time_ns, epoch.pseudorange_m)
        return Supply(
            Observations(replace(signals, satellites=states)), table, None, table.provider, streams.age_s
        )
