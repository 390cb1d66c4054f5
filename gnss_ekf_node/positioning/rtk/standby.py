"""Waits for a base station, so that a run without one pays nothing for RTK."""

from ...config.parameters import Config
from ...estimation.filter import Filter
from ...gnss.records import FromBase, Product, Station
from ..observations.navigation_data import Signals
from ..refiner import Context, Refiner
from ..solution import Solution

NO_CORRECTIONS = "no corrections have arrived: send a base's RTCM to the rtcm topic, or give --base"


class Standby:
    def __init__(self, config: Config, context: Context) -> None:
        self._config, self._context = config, context
        self._rover = Station()
        self._rtk: Refiner | None = None
        context.health.rtk.reason = NO_CORRECTIONS

    @property
    def filter(self) -> Filter | None:
        return self._rtk.filter if self._rtk else None

    def configure(self, config: Config) -> None:
        self._config = config
        if self._rtk:
            self._rtk.configure(config)

    def add(self, record: FromBase | Station | Product) -> None:
        if self._rtk is None and isinstance(record, FromBase):
            from .rover import Rover

            self._rtk = Rover(self._config, self._context)
            self._rtk.add(self._rover)
        if self._rtk:
            self._rtk.add(record)
        elif isinstance(record, Station):
            self._rover = record

    def step(self, signals: Signals, standalone: Solution) -> Solution | None:
        return self._rtk.step(signals, standalone) if self._rtk else None

    def reset(self) -> None:
        if self._rtk:
            self._rtk.reset()
