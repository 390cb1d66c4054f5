"""The listener against a mock receiver. Needs no ROS."""

import errno
import socket
import threading
import time
from contextlib import ExitStack, suppress

import pytest

from gnss_ekf_node import InputError
from gnss_ekf_node.cli.main import main
from gnss_ekf_node.ros.receiver import listener
from gnss_ekf_node.ros.receiver.ports import PortError, port_named

from ..formats.receivers.frames import msm
from .mock_receiver import EMPTY_RAWX, NMEA, MockReceiver, Server, Terminal


class Running:
    """A listener in a thread."""

    def __init__(self, name, **options):
        self.data, self.statuses, self._is_stopped = bytearray(), [], False
        port = port_named(name, options.get("baud") or listener.BAUDS[0])
        self._listener = listener.Listener(
            port, self.data.extend, self.statuses.append, self._tick, **options
        )
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def _tick(self):
        if self._is_stopped:
            raise StopIteration

    def _run(self):
        with suppress(StopIteration):
            self._listener.run()

    def stop(self):
        self._is_stopped = True
        self._thread.join()

    def wait_until(self, condition):
        deadline_s = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline_s and self._thread.is_alive(), self.statuses
            time.sleep(0.02)

    def says(self, text):
        """The next status that holds this text."""
        self.wait_until(lambda: any(text in each.message for each in self.statuses))
        while text not in (status := self.statuses.pop(0)).message:
            pass
        return status


@pytest.fixture
def connect(tmp_path):
    with ExitStack() as stack:

        def start(wire=None, options=None, **receiver):
            mock = MockReceiver(wire or Terminal(tmp_path / "gnss"), **receiver)
            stack.callback(mock.stop)
            running = Running(mock.wire.name, **(options or {}))
            stack.callback(running.stop)
            return mock, running

        yield start


def raw_on(port):
    return [(f"CFG_MSGOUT_UBX_RXM_{name}_{port}", 1) for name in ("RAWX", "SFRBX")]


@pytest.mark.parametrize(
    ("receiver", "rate_hz", "baud"),
    [
        ({}, None, None),
        ({"port": "UART1"}, None, 115200),
        ({"port": "UART2"}, 10, 460800),
        ({"port": "UART1", "baud": 115200, "chatter": b""}, None, None),
        ({"model": "NEO-M8T"}, 5, None),
        ({"model": "NEO-M8T", "port": "UART1"}, None, 115200),
        ({"model": "NEO-M8T", "port": "UART1", "baud": 38400, "needs_port_id": True}, 10, 460800),
        ({"model": "ZED-X20P", "port": "UART2", "lacks": ["cfg_prt"]}, None, 115200),
    ],
)
def test_a_receiver_out_of_its_box_gives_raw_data_and_no_more_is_changed(connect, receiver, rate_hz, baud):
    mock, running = connect(options={"rate_hz": rate_hz}, **receiver)
    status = running.says("raw data at")
    assert status.is_ok and mock.model in status.message and f"{rate_hz or 1} Hz" in status.message
    expected = [(f"CFG_{mock.port}_BAUDRATE", baud)] * bool(baud) + raw_on(mock.port)
    assert mock.changes == expected + [("CFG_RATE_MEAS", 1000 // (rate_hz or 1))] * bool(rate_hz)
    assert "CFG-CFG" not in mock.heard
    assert EMPTY_RAWX in running.data


def test_a_receiver_that_is_set_up_is_only_asked(connect):
    mock, running = connect(ram=dict(raw_on("USB")))
    assert running.says("raw data at").is_ok and mock.changes == []


@pytest.mark.parametrize(
    ("galileo", "e6", "refuses", "is_changed", "is_on"),
    [(1, 0, [], True, True), (1, 1, [], False, True), (0, 0, [], False, False), (1, 0, ["E6"], False, False)],
)
def test_e6_is_switched_on_for_has_where_the_receiver_has_it(
    connect, galileo, e6, refuses, is_changed, is_on
):
    ram = dict(raw_on("USB"), CFG_SIGNAL_GAL_ENA=galileo, CFG_SIGNAL_GAL_E6_ENA=e6)
    mock, running = connect(model="ZED-X20P", ram=ram, refuses=refuses)
    status = running.says("raw data at")
    assert status.is_ok and ("E6 for HAS" in status.message) == is_on
    assert mock.changes == [("CFG_SIGNAL_GAL_E6_ENA", 1)] * is_changed


def test_a_port_that_the_firmware_does_not_name_is_found_by_trial(connect):
    mock, running = connect(model="ZED-X20P", lacks=["cfg_prt", "mon_comms"])
    running.says("raw data at")
    assert {name for name, value in mock.ram.items() if "MSGOUT" in name and value} == dict(
        raw_on("USB")
    ).keys()


@pytest.mark.parametrize(
    ("model", "reason"),
    [("NEO-M8N", "refuses RXM-RAWX"), ("NEO-M9N", "refuses RXM-RAWX"), ("NEO-7M", "too old")],
)
def test_a_receiver_without_raw_data_is_named_and_left_alone(connect, model, reason):
    mock, running = connect(model=model, port="UART1", baud=38400)
    status = running.says(reason)
    assert not status.is_ok and model in status.message and "ZED-F9P" in status.message
    assert mock.changes == []


@pytest.mark.parametrize(
    ("receiver", "options", "complaint"),
    [
        ({"refuses": ["RATE"]}, {"rate_hz": 25}, "refuses 25 Hz, and stays at 1"),
        ({"refuses": ["SFRBX"]}, {}, "refuses RXM-SFRBX"),
        ({"port": "UART1", "refuses": ["BAUD"]}, {}, "may not fit 38400 baud"),
        ({"port": "UART1"}, {"baud": 38400}, "leave out --baud"),
        ({"mute": True}, {}, "accepts RXM-RAWX, but sends none"),
    ],
)
def test_what_stands_in_the_way_is_named(connect, receiver, options, complaint):
    mock, running = connect(options=options, **receiver)
    assert not running.says(complaint).is_ok
    assert mock.ram["CFG_UART1_BAUDRATE"] == 38400 and raw_on(mock.port)[0] in mock.changes


def test_the_baud_rate_behind_a_bridge_is_never_changed(connect):
    mock, running = connect(Server(), port="UART1")
    assert "set it and the bridge to 115200" in running.says("raw data at").message
    assert mock.changes == raw_on("UART1")


def test_another_makers_receiver_is_read_as_it_is_without_the_noise_of_the_search(connect):
    frame = msm(1074, 10**18)
    mock, running = connect(
        options={"configure": False}, model=None, port="UART1", baud=115200, chatter=frame
    )
    status = running.says("115200 baud: reading RTCM")
    assert status.is_ok and mock.heard == []
    assert bytes(running.data).count(b"\xf8\x80\x00") <= 20 and frame * 3 in running.data


def test_nmea_alone_is_named(connect):
    _, running = connect(model=None)
    assert not running.says("NMEA or other text, with no measurements").is_ok
    assert NMEA in running.data


@pytest.mark.parametrize(("kind", "report"), [("serial", "is lost: check the cable"), ("tcp", "has closed")])
def test_a_pulled_cable_or_a_closed_socket_is_reported_and_recovered_from(connect, kind, report):
    mock, running = connect(Server() if kind == "tcp" else None)
    running.says("raw data at")
    with mock.lock:
        mock.wire.unplug()
        mock.reset()
    assert not running.says(report).is_ok
    if kind == "serial":
        running.says("does not exist: plug the receiver in")
    with mock.lock:
        mock.wire.plug()
    assert running.says("raw data at").is_ok and mock.changes == 2 * raw_on("USB")


def test_a_reset_receiver_is_found_at_its_default_baud_rate_and_set_up_again(connect):
    mock, running = connect(options={"rate_hz": 5}, port="UART1")
    before = running.says("raw data at")
    with mock.lock:
        mock.reset()
    running.says("raw data has stopped")
    assert running.says("raw data at") == before and mock.baud == 230400


def test_a_silent_port_and_a_silent_peer_are_named(connect, monkeypatch):
    monkeypatch.setattr(listener, "DWELL_S", 0.05)
    _, serial = connect(options={"configure": False}, chatter=b"")
    _, tcp = connect(Server(), options={"configure": False}, chatter=b"")
    serial.says("is silent: check the receiver's power")
    tcp.says("sends no receiver's data")


def test_a_device_that_is_forbidden_or_in_use_gets_its_remedy(tmp_path, monkeypatch):
    wire = Terminal(tmp_path / "gnss")
    first, second = port_named(wire.name, 9600), port_named(wire.name, 9600)
    first.open()
    with pytest.raises(PortError, match="is in use: stop the other program"):
        second.open()
    first.close()

    def refuse(*_):  # no mode forbids root, who may be running the tests
        raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patch, pytest.raises(PortError, match=r"forbidden.*usermod -aG \w+ \$USER"):
        patch.setattr("os.open", refuse)
        second.open()
    wire.close()


def test_a_server_that_refuses_is_named():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(PortError, match=r"cannot be reached \(Connection refused\): check the address"):
            port_named(f"tcp://127.0.0.1:{unheard.getsockname()[1]}", 9600).open()


@pytest.mark.parametrize(
    "name", ["", "tcp://127.0.0.1", "tcp://127.0.0.1:x", "udp://127.0.0.1:1", "127.0.0.1:1"]
)
def test_a_name_that_can_be_no_port_is_refused(name):
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        port_named(name, 9600)


def test_a_file_is_no_port(tmp_path):
    (tmp_path / "drive.ubx").touch()
    with pytest.raises(InputError, match="gnss-ekf play"):
        port_named(str(tmp_path / "drive.ubx"), 9600).open()


@pytest.mark.parametrize("words", ["--baud fast", "--rate 0", "--rate nan", "--rate 5 --no-configure"])
def test_a_wrong_flag_is_named(words, tmp_path, capsys):
    assert main(["listen", str(tmp_path / "gnss"), *words.split()]) == 2
    assert words.split()[0] in capsys.readouterr().err.splitlines()[-1]
