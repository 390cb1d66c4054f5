"""A serial device or a TCP connection, and what to tell the user when it fails."""

import errno
import os
import select
import socket
import stat
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

from ...errors import InputError

_READ_BYTES = 16_384
_TIMEOUT_S = 3.0  # to connect, and to write


class PortError(Exception):
    """The port cannot be used now, and may be later."""


class Port(ABC):
    """`name` is as the user gave it. `baud` is None where the host does not set it."""

    baud: int | None = None

    def __init__(self, name: str) -> None:
        self.name = name

    @abstractmethod
    def open(self) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def read(self, timeout_s: float) -> bytes:
        """What has arrived, as soon as there is any."""

    @abstractmethod
    def write(self, data: bytes) -> None: ...


class SerialPort(Port):
    def __init__(self, name: str, baud: int) -> None:
        super().__init__(name)
        try:
            import serial
        except ImportError:
            raise InputError("a serial device needs pyserial: install python3-serial") from None
        self.baud = baud
        self._serial = serial.Serial(timeout=0, write_timeout=_TIMEOUT_S, exclusive=True)
        self._serial.port = name

    def open(self) -> None:
        try:
            if not stat.S_ISCHR(Path(self.name).stat().st_mode):
                raise InputError(f"{self.name} is not a serial device: `gnss-ekf play` publishes a file")
            self._serial.open()
            self._serial.baudrate = self.baud or self._serial.baudrate
        except InputError:
            raise
        except (OSError, ValueError) as error:
            self.close()
            raise PortError(f"{self.name} {self._why_not_open(error)}") from None

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()

    def set_baud(self, baud: int) -> bool:
        """False if the adapter cannot run at this rate."""
        with self._naming_loss():
            try:
                self._serial.baudrate = baud
            except ValueError:
                self._serial.baudrate = self.baud or baud
                return False
        self.baud = baud
        return True

    def read(self, timeout_s: float) -> bytes:
        with self._naming_loss():
            is_ready = select.select([self._serial], [], [], timeout_s)[0]
            return self._serial.read(_READ_BYTES) if is_ready else b""

    def write(self, data: bytes) -> None:
        with self._naming_loss():
            self._serial.write(data)

    @contextmanager
    def _naming_loss(self) -> Iterator[None]:
        import termios

        try:
            yield
        except (OSError, termios.error):
            advice = "check the cable, and that no other program reads it"
            raise PortError(f"{self.name} is lost: {advice}") from None

    def _why_not_open(self, error: Exception) -> str:
        number = getattr(error, "errno", None)
        if number == errno.ENOENT:
            found = sorted(str(path) for kind in ("ACM", "USB") for path in Path("/dev").glob(f"tty{kind}*"))
            others = f", or name one of {', '.join(found)}" if found else ""
            return f"does not exist: plug the receiver in{others}. A container needs --device"
        if number in (errno.EACCES, errno.EPERM):
            return f"is forbidden to this user: run `sudo usermod -aG {self._group()} $USER` and log in again"
        if number in (errno.EBUSY, errno.EAGAIN):
            return "is in use: stop the other program, such as a driver, gpsd or ModemManager"
        return f"cannot be opened as a serial device: {os.strerror(number) if number else error}"

    def _group(self) -> str:
        with suppress(OSError, KeyError):
            if (group := Path(self.name).group()) != "root":
                return group
        return "dialout"


class TcpPort(Port):
    """A plain socket, since pyserial's drops the bytes that come with the connection."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        try:
            parts = urlsplit(name)
            if parts.scheme != "tcp" or not (parts.hostname and parts.port) or parts.path.strip("/"):
                raise ValueError
            parts.hostname.encode("idna")
        except ValueError:
            raise InputError(f"{name} is neither a serial device nor of the form tcp://HOST:PORT") from None
        self._address = parts.hostname, parts.port
        self._socket: socket.socket | None = None

    def open(self) -> None:
        try:
            self._socket = socket.create_connection(self._address, _TIMEOUT_S)
        except OSError as error:
            advice = "check the address, and that the receiver serves that port"
            raise PortError(f"{self.name} cannot be reached ({error.strerror or error}): {advice}") from None

    def close(self) -> None:
        if self._socket:
            self._socket.close()

    def read(self, timeout_s: float) -> bytes:
        with self._connection() as connection:
            if not select.select([connection], [], [], timeout_s)[0]:
                return b""
            if data := connection.recv(_READ_BYTES):
                return data
            raise ConnectionError

    def write(self, data: bytes) -> None:
        # A peer that has closed may have left bytes to read. Reading reports the loss, after them.
        with suppress(PortError), self._connection() as connection:
            connection.sendall(data)

    @contextmanager
    def _connection(self) -> Iterator[socket.socket]:
        assert self._socket
        try:
            yield self._socket
        except OSError:
            raise PortError(f"{self.name} has closed the connection: connecting again") from None


def port_named(name: str, baud: int) -> Port:
    """Not yet open. Raises InputError for a name that can never be a port."""
    if "://" in name:
        return TcpPort(name)
    host, _, number = name.rpartition(":")
    if not name or (host and number.isdigit() and "/" not in name):
        raise InputError(f"{name!r} is neither a serial device nor of the form tcp://HOST:PORT")
    return SerialPort(name, baud)
