"""The node names what it is given and cannot use."""

from types import SimpleNamespace

from gnss_ekf_node.formats.drivers import LAYOUTS
from gnss_ekf_node.formats.drivers.byte_stream import BYTE_ARRAY
from gnss_ekf_node.ros.node.arguments import split
from gnss_ekf_node.simulation.drive import START_NS

from ..formats.receivers.frames import msm
from .drives import byte_messages, quiet_drive
from .test_pipeline import RTCM, Bench


def messages(data):
    return [SimpleNamespace(cdr=LAYOUTS.serialize(BYTE_ARRAY, {"data": data}))] * 3


def test_an_unread_form_from_the_receiver_is_named():
    bench = Bench()
    bench.play(messages(b"#RANGEA,COM1,0,77.5,FINESTEERING"))
    assert "NovAtel ASCII" in bench.reports()["input"].message


def test_an_unread_form_from_the_base_is_named():
    bench = Bench()
    bench.play(byte_messages(quiet_drive(3)))
    bench.play(messages(msm(1073, START_NS)), RTCM, step_s=0.1)
    assert "MSM1 to MSM3" in bench.reports()["corrections"].message


def test_an_assignment_to_another_nodes_name_is_reported(caplog):
    assert not list(split(["--ros-args", "-p", "gnss_ekf_node:systems:=G"]).values("/gnss_ekf"))
    assert "-p gnss_ekf_node:systems:=G is not applied, since the node is /gnss_ekf" in caplog.text
