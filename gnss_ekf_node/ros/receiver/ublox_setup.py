"""Switches a u-blox receiver's raw data on, changing only what is not yet as needed."""

from dataclasses import dataclass, field

from ...formats.ubx import layout
from .link import Link
from .ports import PortError, SerialPort
from .ublox_settings import (
    FIRST_KEYED_PROTOCOL,
    Identity,
    Interface,
    KeySettings,
    MessageSettings,
    OutputMessage,
    UbloxSettings,
    identify,
)

RAWX = OutputMessage("RXM-RAWX", layout.RXM_RAWX, 0x209102A4)
# Each is switched on for every epoch. A receiver that refuses the first is left as it was.
MESSAGES = (RAWX, OutputMessage("RXM-SFRBX", layout.RXM_SFRBX, 0x20910231))

_GALILEO_KEY, _E6_KEY = 0x10310021, 0x1031000B  # CFG-SIGNAL-GAL_ENA and CFG-SIGNAL-GAL_E6_ENA
_FIRST_RAWX_PROTOCOL = 15
_RAW_MODELS = "raw data needs a model such as the NEO-M8T, NEO-M8P, ZED-F9P or ZED-X20P"
_FAST_BAUDS = (115_200, 230_400, 460_800, 921_600)
# From which protocol: the signals under an open sky, and the bytes of an epoch's default NMEA. Estimates.
_LOADS = ((50, 140, 2000), (FIRST_KEYED_PROTOCOL, 72, 1200), (0, 36, 700))
_SUBFRAME_BYTES_PER_SIGNAL_S = 20
_BAUD_PER_BYTE_S = 12  # ten bits, and a fifth to spare


@dataclass
class Setup:
    """How a receiver was left."""

    name: str
    interval_s: float | None = None  # between RXM-RAWX; None if there will be none
    problems: list[str] = field(default_factory=list)
    tracks_e6: bool = False
    is_final: bool = True  # False if asking again may help


def needed_baud(protocol: float, interval_ms: int) -> float:
    signals, nmea_bytes = next(load[1:] for load in _LOADS if protocol >= load[0])
    epoch_bytes = 8 + layout.RAWX_HEADER.size + signals * layout.RAWX_SIGNAL.itemsize + nmea_bytes
    return _BAUD_PER_BYTE_S * (epoch_bytes * 1000 / interval_ms + signals * _SUBFRAME_BYTES_PER_SIGNAL_S)


def set_up(link: Link, identity: Identity, rate_hz: float | None, may_raise_baud: bool) -> Setup:
    setup = Setup(identity.name)
    if identity.protocol < _FIRST_RAWX_PROTOCOL:
        setup.problems.append(f"it is too old to have RXM-RAWX: {_RAW_MODELS}")
        return setup
    settings = (KeySettings if identity.protocol >= FIRST_KEYED_PROTOCOL else MessageSettings)(link)
    interval_ms = settings.interval_ms() or 1000
    wanted_ms = round(1000 / rate_hz) if rate_hz else interval_ms
    if settings.interface is None and isinstance(settings, KeySettings):
        _try_interfaces(link, settings, interval_ms)
    if settings.message_rate(RAWX) is None and not _switch_on(settings, RAWX, setup):
        return setup
    # Before the messages, which would crowd out the answers on a slow line.
    if settings.interface in (Interface.UART1, Interface.UART2):
        _make_room(link, settings, needed_baud(identity.protocol, wanted_ms), may_raise_baud, setup)
    for message in MESSAGES:
        if not _switch_on(settings, message, setup) and message is RAWX:
            return setup
    if wanted_ms != interval_ms and not settings.set_interval_ms(wanted_ms):
        setup.problems.append(f"it refuses {rate_hz:g} Hz, and stays at {1000 / interval_ms:g}: lower --rate")
        wanted_ms = interval_ms
    setup.interval_s = wanted_ms / 1000
    # Last, since a change of signals restarts the tracking.
    setup.tracks_e6 = isinstance(settings, KeySettings) and _track_e6(settings)
    return setup


def _track_e6(settings: KeySettings) -> bool:
    """RXM-SFRBX then holds the pages of Galileo HAS. Galileo stays off if the user has switched it off."""
    is_on = settings.get(_E6_KEY)
    return is_on is not None and bool(settings.get(_GALILEO_KEY) and (is_on or settings.set(_E6_KEY, 1)))


def _switch_on(settings: UbloxSettings, message: OutputMessage, setup: Setup) -> bool:
    accepted = settings.message_rate(message) == 1 or settings.set_message_rate(message, 1)
    if accepted is None:
        setup.problems.append(f"it does not answer the request for {message.name}: check the cable")
        setup.is_final = False
    elif not accepted:
        advice = _RAW_MODELS if message is RAWX else "supply ephemerides on rtcm, or in navigation_files"
        setup.problems.append(f"it refuses {message.name}: {advice}")
    return bool(accepted)


def _try_interfaces(link: Link, settings: KeySettings, interval_ms: int) -> None:
    """For firmware that does not say which port we are on: switch each on, and back if nothing comes."""
    uarts = [Interface.UART1, Interface.UART2]
    for interface in [Interface.USB, *uarts] if "ACM" in link.port.name else [*uarts, Interface.USB]:
        settings.interface = interface
        before = settings.message_rate(RAWX)
        link.heard_s.pop(RAWX.name, None)
        if not settings.set_message_rate(RAWX, 1):
            continue
        if link.wait_for(lambda: RAWX.name in link.heard_s, 1 + interval_ms / 1000):
            return
        settings.set_message_rate(RAWX, before or 0)
    # Where all refuse, asking once more names the refusal.
    settings.interface = None if before is not None else Interface.UART1


def _make_room(link: Link, settings: UbloxSettings, needed: float, may_raise: bool, setup: Setup) -> None:
    port = link.port
    if not isinstance(port, SerialPort):  # a bridge's own rate would not follow
        if (baud := settings.baud()) and baud < needed:
            advice = f"set it and the bridge to {_fitting(needed)}"
            setup.problems.append(f"raw data may not fit its UART's {baud} baud: {advice}")
        return
    assert port.baud
    if port.baud < min(needed, _FAST_BAUDS[-1]) and may_raise:
        _raise_baud(link, port, settings, _fitting(needed))
    if port.baud < needed:
        advice = (
            "lower --rate, or use its USB port" if may_raise else "leave out --baud, so that it is raised"
        )
        setup.problems.append(f"raw data may not fit {port.baud} baud: {advice}")


def _fitting(needed: float) -> int:
    return next((baud for baud in _FAST_BAUDS if baud >= needed), _FAST_BAUDS[-1])


def _raise_baud(link: Link, port: SerialPort, settings: UbloxSettings, baud: int) -> None:
    before = port.baud
    assert before
    # Our own end is tried first: a receiver at a rate that we cannot match is lost until its power is cut.
    if not (port.set_baud(baud) and port.set_baud(before)) or settings.set_baud(baud) is False:
        return
    for each in (baud, before):
        port.set_baud(each)
        link.forget(hold=True)
        if identify(link):
            return
    raise PortError(f"{port.name} does not answer at {baud} baud: power the receiver anew, and give --baud")
