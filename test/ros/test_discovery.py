"""Which topics a node takes from a graph. Needs no ROS."""

import pytest

from gnss_ekf_node.formats.drivers import BYTE_TYPES, DRIVERS
from gnss_ekf_node.formats.drivers.ublox_dgnss import RAWX, SFRBX
from gnss_ekf_node.ros.node.discovery import Place, Publication, make_plan

ARRAY, RTCM, MAVROS = BYTE_TYPES


def plan(publications, namespace="/", driver="auto", after=None, peers=(), **remaps):
    def resolve(name):
        name = remaps.get(name, name)
        return name if name.startswith("/") else f"{namespace.rstrip('/')}/{name}"

    return make_plan(publications, Place(namespace, resolve, peers), driver, after.feeds if after else [])


def topics(*arguments, **options):
    return [feed.topic for feed in plan(*arguments, **options).feeds]


def ublox(folder):
    return [Publication(f"{folder}/ubx_rxm_rawx", RAWX), Publication(f"{folder}/ubx_rxm_sfrbx", SFRBX)]


def names(folder):
    return [each.topic for each in ublox(folder)]


@pytest.mark.parametrize("driver", DRIVERS.values(), ids=DRIVERS)
@pytest.mark.parametrize("folder", ["", "/robot/gps"])
def test_each_driver_is_found_by_type_under_any_name(driver, folder):
    offered = [Publication(f"{folder}/topic_{index}", kind) for index, kind in enumerate(driver.topics)]
    feeds = plan(offered).feeds
    assert [(feed.topic, feed.type_name) for feed in feeds] == [each[:2] for each in offered]
    assert {feed.source for feed in feeds} == {f"{folder}/topic_0"}


def test_a_node_keeps_to_its_namespace():
    assert topics(ublox("/front") + ublox("/rear"), "/rear") == names("/rear")
    assert topics(ublox("/front") + ublox("") + ublox("/rearview"), "/rear") == []


def test_a_driver_with_absolute_names_is_taken_unless_the_namespace_has_its_own():
    kind = DRIVERS["novatel_oem7"].measurement_type
    shared, own = Publication("/novatel/oem7/oem7raw", kind), Publication("/robot/oem7raw", kind)
    assert topics([shared], "/robot") == [shared.topic]
    assert topics([shared, own], "/robot") == [own.topic]


def test_a_node_at_the_root_leaves_a_driver_to_a_nearer_node():
    alone = plan(ublox("/rear"))
    assert [feed.topic for feed in alone.feeds] == names("/rear")
    assert topics(ublox("/rear"), after=alone, peers={"/", "/rear"}) == []


def test_of_two_equal_receivers_none_is_guessed():
    result = plan(ublox("/base") + ublox("/rover"))
    assert not result.feeds
    assert "/base/ubx_rxm_rawx and /rover/ubx_rxm_rawx" in result.rover_notes[0]
    assert "-r ubx_rxm_rawx:=" in result.rover_notes[0]
    assert topics(ublox("/base") + ublox("")) == names("")


def test_a_remapping_decides_and_the_ephemerides_follow_it():
    assert topics(ublox("/a") + ublox("/b") + ublox("/c"), "/a", ubx_rxm_rawx="/b/ubx_rxm_rawx") == names(
        "/b"
    )
    assert topics(ublox("/a"), "/a", ubx_rxm_rawx="/b/ubx_rxm_rawx") == []


@pytest.mark.parametrize("folder", ["", "/rover"])
def test_a_restarting_driver_is_not_swapped_for_its_neighbour(folder):
    both = plan(ublox("/base") + ublox(folder), after=plan(ublox(folder)))
    assert topics(ublox("/base"), after=both) == names(folder)


def test_the_driver_parameter_shuts_out_the_others_and_says_so():
    offered = [*ublox(""), Publication("/gnss/raw", ARRAY)]
    assert topics(offered, driver="ublox_dgnss") == [*names(""), "/gnss/raw"]
    assert topics(offered, driver="raw") == ["/gnss/raw"]
    assert "the parameter driver is septentrio" in plan(offered, driver="septentrio").rover_notes[0]


@pytest.mark.parametrize(("offers", "expected"), [([True], True), ([False], False), ([True, False], False)])
def test_a_subscription_is_reliable_only_if_all_its_publishers_are(offers, expected):
    (feed,) = plan([Publication("/gnss/raw", ARRAY, reliable) for reliable in offers]).feeds
    assert feed.reliable == expected


@pytest.mark.parametrize(("drivers_type", "casters_type"), [(RTCM, MAVROS), (MAVROS, RTCM)])
def test_the_caster_wins_over_the_rovers_own_driver_on_rtcm(drivers_type, casters_type):
    offered = [
        Publication("/ubx_rxm_rawx", RAWX, node="/ublox"),
        Publication("/rtcm", drivers_type, node="/ublox"),
        Publication("/rtcm", casters_type, node="/ntrip"),
    ]
    assert plan(offered).feeds[-1][:2] == ("/rtcm", casters_type)


def test_bytes_under_a_near_name_or_of_a_wrong_type_are_explained():
    result = plan([Publication("/ntrip_client/rtcm", RTCM), Publication("/gnss/raw", "std_msgs/msg/String")])
    assert not result.feeds
    assert result.correction_notes == ["to take /ntrip_client/rtcm, add -r rtcm:=/ntrip_client/rtcm"]
    assert "has the type std_msgs/msg/String" in result.rover_notes[0]
