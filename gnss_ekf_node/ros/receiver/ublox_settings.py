"""Reads and changes a u-blox receiver's settings, in its RAM alone.

Generation 8 has one message for each group of settings. From generation 9, each setting has a key.
"""

import re
import struct
from abc import ABC, abstractmethod
from enum import IntEnum
from typing import NamedTuple

from ...formats.ubx.writer import frame
from .link import Link

ACK, NAK = b"\x05\x01", b"\x05\x00"
CFG_PRT, CFG_MSG, CFG_RATE = b"\x06\x00", b"\x06\x01", b"\x06\x08"
CFG_VALSET, CFG_VALGET = b"\x06\x8a", b"\x06\x8b"
MON_VER, MON_COMMS = b"\x0a\x04", b"\x0a\x36"
FIRST_KEYED_PROTOCOL = 27

_REPLY_S = 1.5  # u-blox promises an acknowledgement within one second
_TRIES = 2
_ACK_AFTER_REPLY_S = 0.3
_PORT_BYTES = 20  # of CFG-PRT
_SET_RAM, _GET_RAM = 1, 0  # the layer: a mask in CFG-VALSET, and a number in CFG-VALGET
_KEY_RATE_MEAS = 0x30210001
_VALUE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8}  # by bits 28 to 30 of a key
_PROTOCOLS_BY_HARDWARE = {"00040007": 12, "00070000": 14, "00080000": 15}  # for firmware that does not say


class Interface(IntEnum):
    """The receiver's own ports, by u-blox's numbers."""

    I2C = 0
    UART1 = 1
    UART2 = 2
    USB = 3
    SPI = 4


_BAUD_KEYS = {Interface.UART1: 0x40520001, Interface.UART2: 0x40530001}


class OutputMessage(NamedTuple):
    name: str
    kind: bytes  # class and id
    i2c_key: int  # its CFG-MSGOUT key for I2C; those of the other interfaces follow it


class Identity(NamedTuple):
    name: str
    protocol: float


def poll(link: Link, kind: bytes, payload: bytes = b"", start: bytes = b"") -> bytes | None:
    """The payload of the answer, which begins with `start`; None if the receiver refuses or is silent."""

    def answer() -> bytes | None:
        return next((body for each, body in link.replies if each == kind and body.startswith(start)), None)

    for _ in range(_TRIES):
        _send(link, kind, payload)
        if link.wait_for(lambda: answer() is not None or (NAK, kind) in link.replies, _REPLY_S):
            break
    if (found := answer()) is not None and kind[0] == CFG_PRT[0]:
        # Its acknowledgement must not pass for that of the next command.
        link.wait_for(lambda: (ACK, kind) in link.replies, _ACK_AFTER_REPLY_S)
    return found


def command(link: Link, kind: bytes, payload: bytes, tries: int = _TRIES) -> bool | None:
    """Whether the receiver accepted it; None if it did not say."""
    for _ in range(tries):
        _send(link, kind, payload)
        if link.wait_for(lambda: (ACK, kind) in link.replies or (NAK, kind) in link.replies, _REPLY_S):
            return (ACK, kind) in link.replies
    return None


def _send(link: Link, kind: bytes, payload: bytes) -> None:
    link.replies.clear()
    link.port.write(frame(kind, payload))


def identify(link: Link) -> Identity | None:
    """None if it does not answer as a u-blox receiver."""
    payload = poll(link, MON_VER)
    if not payload:  # an echo of the poll is empty too
        return None
    cuts = [0, 30, *range(40, len(payload), 30)]
    fields = (payload[start:end] for start, end in zip(cuts, [*cuts[1:], None], strict=True))
    software, hardware, *extensions = (each.partition(b"\0")[0].decode("ascii", "replace") for each in fields)
    told = dict(re.findall(r"^(MOD|FWVER|PROTVER)[= ](.+)", "\n".join(extensions), re.MULTILINE))
    version = re.match(r"\d+(\.\d+)?", told.get("PROTVER", ""))
    protocol = float(version[0]) if version else _PROTOCOLS_BY_HARDWARE.get(hardware, FIRST_KEYED_PROTOCOL)
    return Identity(f"u-blox {told.get('MOD', 'receiver')} ({told.get('FWVER', software)})", protocol)


class UbloxSettings(ABC):
    """A getter gives None where the receiver does not tell. A setter answers as `command` does."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self.interface: Interface | None = None  # the one that we are connected to
        self.interface = self._find_interface()

    @abstractmethod
    def message_rate(self, message: OutputMessage) -> int | None:
        """Once in how many epochs it is sent on this interface; 0 is never."""

    @abstractmethod
    def set_message_rate(self, message: OutputMessage, rate: int) -> bool | None: ...

    @abstractmethod
    def interval_ms(self) -> int | None:
        """Between measurements."""

    @abstractmethod
    def set_interval_ms(self, interval_ms: int) -> bool | None: ...

    @abstractmethod
    def baud(self) -> int | None:
        """Of our interface, which is a UART."""

    @abstractmethod
    def set_baud(self, baud: int) -> bool | None:
        """The acknowledgement may come at either rate, so it is often lost."""

    def _find_interface(self) -> Interface | None:
        # With no port named, the answer is for the one that the question came through.
        port = poll(self._link, CFG_PRT)
        return Interface(port[0]) if port and port[0] <= max(Interface) else None


class MessageSettings(UbloxSettings):
    """Generation 8. Nothing is saved without CFG-CFG, which is never sent."""

    def message_rate(self, message: OutputMessage) -> int | None:
        rates = (poll(self._link, CFG_MSG, message.kind, message.kind) or b"")[2:]
        return rates[self.interface] if self.interface is not None and self.interface < len(rates) else None

    def set_message_rate(self, message: OutputMessage, rate: int) -> bool | None:
        return command(self._link, CFG_MSG, message.kind + bytes([rate]))  # this short form is for our port

    def interval_ms(self) -> int | None:
        return int.from_bytes((poll(self._link, CFG_RATE) or b"")[:2], "little") or None

    def set_interval_ms(self, interval_ms: int) -> bool | None:
        rest = (poll(self._link, CFG_RATE) or b"")[2:] or struct.pack("<HH", 1, 1)
        return command(self._link, CFG_RATE, struct.pack("<H", interval_ms) + rest)

    def baud(self) -> int | None:
        return int.from_bytes(self._uart()[8:12], "little") or None

    def set_baud(self, baud: int) -> bool | None:
        if len(port := self._uart()) != _PORT_BYTES:
            return False
        return command(self._link, CFG_PRT, port[:8] + struct.pack("<I", baud) + port[12:], tries=1)

    def _find_interface(self) -> Interface | None:
        if (interface := super()._find_interface()) is not None:
            return interface
        return Interface.UART1 if self._link.port.baud and self.baud() == self._link.port.baud else None

    def _uart(self) -> bytes:
        return poll(self._link, CFG_PRT, bytes([self.interface or Interface.UART1])) or b""


class KeySettings(UbloxSettings):
    """Generation 9 and later."""

    def get(self, key: int) -> int | None:
        request = struct.pack("<BBHI", 0, _GET_RAM, 0, key)
        answer = poll(self._link, CFG_VALGET, request, b"\x01" + request[1:])
        return None if answer is None else int.from_bytes(answer[len(request) :], "little")

    def set(self, key: int, value: int, tries: int = _TRIES) -> bool | None:
        item = value.to_bytes(_VALUE_BYTES[key >> 28 & 7], "little")
        return command(self._link, CFG_VALSET, struct.pack("<BBHI", 0, _SET_RAM, 0, key) + item, tries)

    def message_rate(self, message: OutputMessage) -> int | None:
        return None if self.interface is None else self.get(message.i2c_key + self.interface)

    def set_message_rate(self, message: OutputMessage, rate: int) -> bool | None:
        return None if self.interface is None else self.set(message.i2c_key + self.interface, rate)

    def interval_ms(self) -> int | None:
        return self.get(_KEY_RATE_MEAS)

    def set_interval_ms(self, interval_ms: int) -> bool | None:
        return self.set(_KEY_RATE_MEAS, interval_ms)

    def baud(self) -> int | None:
        return self.get(_BAUD_KEYS[self.interface or Interface.UART1])

    def set_baud(self, baud: int) -> bool | None:
        return self.set(_BAUD_KEYS[self.interface or Interface.UART1], baud, tries=1)

    def _find_interface(self) -> Interface | None:
        # Newer firmware drops CFG-PRT, and names the port in MON-COMMS: bits 2 to 4 of txErrors, from 1.
        if (interface := super()._find_interface()) is not None:
            return interface
        status = poll(self._link, MON_COMMS) or b""
        number = (status[2] >> 2 & 7 if len(status) > 2 else 0) - 1
        return Interface(number) if 0 <= number <= max(Interface) else None
