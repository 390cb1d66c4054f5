"""Starts the standalone filter, and starts it again when it is lost."""

from collections.abc import Callable

from ...estimation.filter import Filter
from ...gnss.gps_time import SECOND_NS
from ..config import Config
from ..health import Health
from ..sky_model import Signals
from ..solution import Solution
from .plain import PlainEstimator
from .selection import choose
from .snapshot import snapshot

# After this long with no update, the prediction is too far off to linearise about.
_LOST_AFTER_NS = 120 * SECOND_NS


class Standalone:
    def __init__(self, config: Config, health: Health, new_filter: Callable[[], Filter]) -> None:
        self._config = config
        self._health = health
        self._new_filter = new_filter
        self._estimator: PlainEstimator | None = None

    @property
    def filter(self) -> Filter | None:
        return self._estimator.filter if self._estimator else None

    def configure(self, config: Config) -> None:
        self._config = config
        if self._estimator:
            self._estimator.configure(config)

    def step(self, signals: Signals) -> Solution | None:
        """None until a snapshot has passed its check, and after coasting for too long."""
        signals = choose(signals, self._config.bands == "all")
        time_ns = signals.epoch.time_ns
        if self._estimator and time_ns - self._estimator.updated_ns > _LOST_AFTER_NS:
            self._estimator = None
        if self._estimator is None:
            start = snapshot(signals, self._config)
            if start is None:
                return None
            self._estimator = PlainEstimator(self._config, self._new_filter(), start, signals)
        solution = self._estimator.step(signals)
        coasted_s = (time_ns - self._estimator.updated_ns) / SECOND_NS
        return solution if coasted_s <= self._config.max_coasting_s else None
