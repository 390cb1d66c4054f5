"""Keeps a receiver's bytes coming: opens the port, finds its baud rate, sets it up, and recovers."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

from ...formats.ubx.writer import frame
from .link import Link
from .ports import Port, PortError, SerialPort
from .ublox_settings import MON_VER, identify
from .ublox_setup import RAWX, Setup, set_up

# The likeliest first: u-blox's from generation 9, most other makers', and u-blox 8's.
BAUDS = (38_400, 115_200, 9600, 460_800, 230_400, 921_600, 57_600, 19_200, 4800)
DWELL_S = 1.2  # at each rate; a little over a receiver's usual interval
_MAX_DWELL_S = 5.0
RETRY_S = 0.5
PATIENCE_S = 3.0  # beyond two intervals, before data is missed
SILENCE_S = 12.0  # before the port is opened anew; a dead TCP peer gives no other sign


class PortStatus(NamedTuple):
    is_ok: bool
    message: str


@dataclass
class Listener:
    """`deliver` takes the bytes, and `tell` each change of status. `tick` is called often, and may raise."""

    port: Port
    deliver: Callable[[bytes], None]
    tell: Callable[[PortStatus], None]
    tick: Callable[[], None]
    baud: int | None = None  # the user's, which is tried first and never changed
    rate_hz: float | None = None
    configure: bool = True  # if not, nothing at all is written to the port
    _status: PortStatus | None = None

    def run(self) -> NoReturn:
        """Until `tick` raises."""
        while True:
            try:
                self.port.open()
                self._attend(Link(self.port, self.deliver, self.tick))
            except PortError as error:
                self._say(False, str(error))
            finally:
                self.port.close()
            self.tick()
            time.sleep(RETRY_S)

    def _say(self, is_ok: bool, message: str) -> None:
        if (status := PortStatus(is_ok, message)) != self._status:
            self._status = status
            self.tell(status)

    def _attend(self, link: Link) -> NoReturn:
        opened_s = time.monotonic()
        while True:
            if isinstance(self.port, SerialPort):
                self._find_baud(link, self.port)
            identity = identify(link) if self.configure else None
            setup = identity and set_up(link, identity, self.rate_hz, may_raise_baud=self.baud is None)
            if setup and setup.interval_s:
                self._follow_raw_data(link, setup, PATIENCE_S + 2 * setup.interval_s)
            else:
                self._follow_any_data(link, setup, opened_s)

    def _find_baud(self, link: Link, port: SerialPort) -> None:
        """On USB every rate is right, so the first is taken."""
        bauds, dwell_s = list(dict.fromkeys(filter(None, [port.baud, self.baud, *BAUDS]))), DWELL_S
        while True:
            byte_count = 0
            for baud in bauds:
                if port.set_baud(baud):
                    link.forget(hold=True)
                    if self.configure:  # a receiver whose messages are all off still answers
                        port.write(frame(MON_VER, b""))
                    if link.wait_for(lambda: link.heard_s, dwell_s):
                        return
                    byte_count += link.byte_count
            if byte_count:
                cause = "sends no UBX, SBF, NovAtel, RTCM 3 or NMEA at any usual baud rate: give --baud"
            else:
                cause = "is silent: check the receiver's power and wiring, and that this is its port"
            self._say(False, f"{port.name} {cause}")
            dwell_s = min(2 * dwell_s, _MAX_DWELL_S)

    def _follow_raw_data(self, link: Link, setup: Setup, patience_s: float) -> None:
        """Until RXM-RAWX stops, as after a reset, which wipes the settings."""
        link.heard_s.pop(RAWX.name, None)
        if not link.wait_for(lambda: RAWX.name in link.heard_s, patience_s):
            advice = "give the antenna a view of the sky, and check that its firmware has raw data"
            self._say(False, f"{self._place(setup)}: it accepts RXM-RAWX, but sends none: {advice}")
            return
        assert setup.interval_s
        sending = f"raw data at {1 / setup.interval_s:.3g} Hz" + ", with Galileo E6 for HAS" * setup.tracks_e6
        self._say(not setup.problems, f"{self._place(setup)}: {'; '.join([sending, *setup.problems])}")
        while link.wait_for(lambda: link.heard_s.pop(RAWX.name, None), patience_s):
            if not setup.is_final:
                return
        self._say(False, f"{self._place(setup)}: raw data has stopped, as after a reset: setting it up again")

    def _follow_any_data(self, link: Link, setup: Setup | None, opened_s: float) -> None:
        """Until it is worth asking the receiver again."""
        start_s = time.monotonic()
        while True:
            link.wait_for(lambda: False, DWELL_S)
            now_s = time.monotonic()
            kinds = sorted(kind for kind, heard_s in link.heard_s.items() if now_s - heard_s < SILENCE_S)
            silent_s = now_s - max(link.heard_s.values(), default=opened_s)
            if silent_s > PATIENCE_S:
                silence = f"{self.port.name} sends no receiver's data: check the power and the cable"
                if silent_s > SILENCE_S:
                    raise PortError(silence)
                self._say(False, silence)
            elif kinds:
                self._say(*self._verdict(setup, kinds))
            may_change = not setup.is_final if setup else not _has_measurements(kinds)
            if self.configure and may_change and silent_s < PATIENCE_S and now_s - start_s > SILENCE_S:
                return

    def _verdict(self, setup: Setup | None, kinds: list[str]) -> tuple[bool, str]:
        place = self._place(setup)
        if setup:
            return False, f"{place}: {'; '.join(setup.problems)}"
        protocols = " and ".join(kind for kind in kinds if kind not in ("text", RAWX.name))
        if _has_measurements(kinds) and self.rate_hz:
            return (
                False,
                f"{place}: reading {protocols}, but only a u-blox receiver that answers takes --rate",
            )
        if _has_measurements(kinds):
            return True, f"{place}: reading {protocols} as it comes"
        advice = "switch on the receiver's raw data"
        if self.configure:
            advice += ". A u-blox receiver would answer, given a wire to its RX pin and UBX on this port"
        return False, f"{place}: it sends {protocols or 'NMEA or other text'}, with no measurements: {advice}"

    def _place(self, setup: Setup | None) -> str:
        port = f"{self.port.name} at {self.port.baud} baud" if self.port.baud else self.port.name
        return f"{setup.name} on {port}" if setup else port


def _has_measurements(kinds: list[str]) -> bool:
    """Whether it may: what another maker's frames hold is for the node to say."""
    return bool(set(kinds) - {"text", "UBX"})
