"""Which epochs without a signal are worth passing on."""

from ..gnss.epoch import Epoch


class EmptyEpochs:
    """Before a receiver has measured, an empty epoch is its cold start. After, it is news of a lost sky."""

    def __init__(self) -> None:
        self._measured_ns: int | None = None

    def admits(self, epoch: Epoch) -> bool:
        if len(epoch):
            self._measured_ns = epoch.time_ns
            return True
        return self._measured_ns is not None and epoch.time_ns > self._measured_ns
