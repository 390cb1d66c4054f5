"""A u-blox receiver on a pseudo-terminal or a loopback socket. pyubx2 reads and writes its messages."""

import os
import select
import socket
import termios
import threading
import time
import tty
from io import BytesIO
from itertools import cycle

from pyubx2 import GET, POLL, SET, UBXMessage, UBXReader, cfgkey2name

NMEA = b"$GNGGA,031000.00,,,,,0,00,99.99,,,,,,*7A\r\n"
EMPTY_RAWX = UBXMessage("RXM", "RXM-RAWX", GET, version=1).serialize()
PORTS = ("I2C", "UART1", "UART2", "USB", "SPI")
# Protocol, firmware, the UARTs' default rate, and whether it has raw data.
MODELS = {
    "ZED-F9P": ("27.31", "HPG 1.32", 38400, True),
    "ZED-X20P": ("50.02", "HPG 2.02", 38400, True),
    "NEO-M9N": ("32.01", "SPG 4.04", 38400, False),
    "NEO-M8T": ("22.00", "TIM 1.10", 9600, True),
    "NEO-M8N": ("18.00", "SPG 3.01", 9600, False),
    "NEO-7M": ("14.00", "1.00", 9600, False),
}
_NAMES = {(2, 0x15): "RXM_RAWX", (2, 0x13): "RXM_SFRBX"}
_POLL_BYTES = {b"\x06\x00": 1, b"\x06\x01": 2, b"\x06\x8b": 99}


class Terminal:
    """`name` is a link, as udev makes them. Bytes sent at another rate than the host's come out as noise."""

    def __init__(self, path):
        self.name, self._path = str(path), path
        self.plug()

    def plug(self):
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self._path.symlink_to(os.ttyname(self._slave))

    def unplug(self):
        if self._master is not None:
            self._path.unlink()
            os.close(self._master)
            os.close(self._slave)
            self._master = None

    close = unplug

    def read(self, baud):
        if self._master is None or not select.select([self._master], [], [], 0)[0]:
            return b""
        data = os.read(self._master, 4096)
        return data if self._matches(baud) else b""

    def write(self, data, baud):
        data = data if self._master is None or self._matches(baud) else b"\xf8\x80\x00" * 20
        while data and self._master is not None and select.select([], [self._master], [], 0.2)[1]:
            data = data[os.write(self._master, data) :]

    def _matches(self, baud):
        return baud is None or termios.tcgetattr(self._slave)[4] == getattr(termios, f"B{baud}")


class Server:
    def __init__(self):
        self._server = socket.create_server(("127.0.0.1", 0))
        self.name = f"tcp://127.0.0.1:{self._server.getsockname()[1]}"
        self._client = None

    def unplug(self):
        if self._client:
            self._client.close()
            self._client = None

    def plug(self):
        """It never stops listening."""

    def close(self):
        self.unplug()
        self._server.close()

    def read(self, _):
        if select.select([self._server], [], [], 0)[0]:
            self.unplug()
            self._client = self._server.accept()[0]
        try:
            is_ready = self._client and select.select([self._client], [], [], 0)[0]
            return self._client.recv(4096) if is_ready else b""
        except OSError:
            return b""

    def write(self, data, _):
        try:
            if self._client:
                self._client.sendall(data)
        except OSError:
            self.unplug()


class MockReceiver:
    """`changes` lists each setting that was written, and `heard` every message. With no `model` it is deaf.

    It sends `chatter` every `period_s`, and the next of `epochs` too while RXM-RAWX is on for its port.
    """

    def __init__(self, wire, model="ZED-F9P", port="USB", epochs=None, chatter=NMEA, period_s=0.05, **quirks):
        self.wire, self.model, self.port, self.chatter, self.period_s = wire, model, port, chatter, period_s
        self.quirks, self.lock = quirks, threading.Lock()
        self.changes, self.heard, self.sent = [], [], b""
        self._epochs = iter(epochs or cycle([EMPTY_RAWX]))
        self.reset()
        self._is_running = True
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def reset(self):
        self.protocol, self.firmware, baud, has_raw = MODELS[self.model or "ZED-F9P"]
        messages = _NAMES.values() if has_raw else ["RXM_SFRBX"]
        self.ram = {f"CFG_MSGOUT_UBX_{name}_{port}": 0 for name in messages for port in PORTS}
        self.ram |= {f"CFG_UART{n}_BAUDRATE": self.quirks.get("baud", baud) for n in (1, 2)}
        self.ram |= {"CFG_RATE_MEAS": 1000, **self.quirks.get("ram", {})}

    def stop(self):
        self._is_running = False
        self._thread.join()
        self.wire.close()

    @property
    def baud(self):
        return self.ram.get(f"CFG_{self.port}_BAUDRATE")

    def _run(self):
        due_s, pending = 0, b""
        while self._is_running:
            time.sleep(0.005)
            with self.lock:
                pending += self.wire.read(self.baud)
                while len(pending) >= 8 and len(pending) >= (end := 8 + pending[4] + 256 * pending[5]):
                    frame, pending = pending[:end], pending[end:]
                    self._take(frame)
                if time.monotonic() > due_s:
                    due_s = max(due_s + self.period_s, time.monotonic())
                    is_on = self.ram.get(f"CFG_MSGOUT_UBX_RXM_RAWX_{self.port}") and not self.quirks.get(
                        "mute"
                    )
                    epoch = next(self._epochs, b"") if is_on else b""
                    self.sent += epoch
                    self.wire.write(epoch + self.chatter, self.baud)

    def _take(self, frame):
        is_poll = len(frame) - 8 <= _POLL_BYTES.get(frame[2:4], 0)
        _, message = UBXReader(BytesIO(frame), msgmode=POLL if is_poll else SET, quitonerror=2).read()
        self.heard.append(message.identity)
        if self.model is None:
            return
        name = message.identity.replace("-", "_").lower()
        try:
            if (float(self.protocol) < 27 and "val" in name) or name in self.quirks.get("lacks", ()):
                raise KeyError(name)
            answer, verdict = getattr(self, f"_{'get' if is_poll else 'set'}_{name}")(message), "ACK-ACK"
        except KeyError:
            answer, verdict = None, "ACK-NAK"
        data = answer.serialize() if answer else b""
        if frame[2] == 6:
            data += UBXMessage("ACK", verdict, GET, clsID=frame[2], msgID=frame[3]).serialize()
        self.wire.write(data, self.baud)

    def _change(self, name, value):
        if name not in self.ram or any(word in name for word in self.quirks.get("refuses", ())):
            raise KeyError(name)
        self.ram[name] = value
        self.changes.append((name, value))

    def _get_mon_ver(self, _):
        texts = [f"FWVER={self.firmware}", f"PROTVER={self.protocol}", f"MOD={self.model}"]
        extensions = b"".join(text.encode().ljust(30, b"\0") for text in texts)
        return UBXMessage("MON", "MON-VER", GET, payload=b"EXT CORE".ljust(40, b"\0") + extensions)

    def _get_mon_comms(self, _):
        return UBXMessage("MON", "MON-COMMS", GET, outputPort=PORTS.index(self.port) + 1)

    def _get_cfg_prt(self, message):
        number = message.payload[0] if message.payload else PORTS.index(self.port)
        if not message.payload and self.quirks.get("needs_port_id"):
            raise KeyError
        baud = self.ram.get(f"CFG_{PORTS[number]}_BAUDRATE", 0)
        masks = {"charLen": 3, "parity": 4, "inUBX": 1, "inRTCM3": 1, "outUBX": 1, "outNMEA": 1}
        return UBXMessage("CFG", "CFG-PRT", GET, portID=number, baudRate=baud, **masks)

    def _set_cfg_prt(self, message):
        assert (message.charLen, message.parity, message.inRTCM3, message.outNMEA) == (3, 4, 1, 1)
        self._change(f"CFG_{PORTS[message.portID]}_BAUDRATE", message.baudRate)

    def _get_cfg_msg(self, message):
        name = _NAMES[message.msgClass, message.msgID]
        rates = bytes(self.ram[f"CFG_MSGOUT_UBX_{name}_{port}"] for port in PORTS)
        return UBXMessage("CFG", "CFG-MSG", GET, payload=message.payload + rates + b"\0")

    def _set_cfg_msg(self, message):
        (rate,) = message.payload[2:]
        self._change(f"CFG_MSGOUT_UBX_{_NAMES[message.msgClass, message.msgID]}_{self.port}", rate)

    def _get_cfg_rate(self, _):
        return UBXMessage("CFG", "CFG-RATE", GET, measRate=self.ram["CFG_RATE_MEAS"], navRate=1, timeRef=1)

    def _set_cfg_rate(self, message):
        assert (message.navRate, message.timeRef) == (1, 1)
        self._change("CFG_RATE_MEAS", message.measRate)

    def _get_cfg_valget(self, message):
        assert message.layer == 0
        name, _ = cfgkey2name(message.keys_01)
        item = UBXMessage.config_set(1, 0, [(name, self.ram[name])]).payload[4:]
        return UBXMessage("CFG", "CFG-VALGET", GET, payload=b"\1\0\0\0" + item)

    def _set_cfg_valset(self, message):
        assert (message.ram, message.bbr, message.flash) == (1, 0, 0)
        for name, value in vars(message).items():
            if name.startswith("CFG_"):
                self._change(name, value)
