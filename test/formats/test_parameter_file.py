from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnss_ekf_node import Config, InputError
from gnss_ekf_node.config.assignments import parse_assignments
from gnss_ekf_node.config.parameter_file import MAX_FILE_BYTES, read_parameter_file

BODY = "systems: ge  # 10°\nelevation_mask_deg: 15\nintegrity_risk: 1e-3\ndatum: [22.3, 114, 5]\n"
EXPECTED = Config(systems="GE", elevation_mask_deg=15.0, integrity_risk=0.001, datum=(22.3, 114.0, 5.0))


def section(*names, body=BODY):
    lines = [f"{'  ' * depth}{name}:" for depth, name in enumerate([*names, "ros__parameters"])]
    return "\n".join(lines + ["  " * len(lines) + line for line in body.splitlines()]) + "\n"


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("parameters") / "robot.yaml"

    def load(content, node=None):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Config().updated({name: value for name, value, _ in read_parameter_file(path, node)})

    return load


@pytest.mark.parametrize(
    "text",
    [
        BODY,
        f"---\n{BODY}...\n",
        BODY.replace(": ", ":\t").replace("\n", "\t\r\n"),
        BODY.replace(": ", ":\xa0"),
        BODY.replace("15", "015").replace("ge", "'GE'"),
        BODY.replace("[", "!!python/tuple ["),
        section(),
        section("/**"),
        section("gnss_ekf"),
        section("/robot/gnss_ekf"),
        section("robot", "gnss_ekf"),
        section("/**/gnss_ekf"),
        section("/**") + section("ekf_filter_node", body="frequency: 30.0\nimu0:\n  queue: 5"),
        section("/**", body="systems: R") + section("gnss_ekf"),
        section("/**", body=BODY + "use_sim_time: true\nqos_overrides:\n  /gnss/fix:\n    depth: 1"),
    ],
)
def test_every_layout_gives_the_same_config(load, text):
    assert load(text) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_every_encoding_gives_the_same_config(load, encoding):
    assert load(section("/**").encode(encoding)) == EXPECTED


def test_each_node_takes_its_own_section(load, caplog):
    text = section("/front/gnss_ekf") + section("/rear/*", body="systems: C")
    assert load(text, "/front/gnss_ekf") == EXPECTED
    assert load(text, "/rear/gnss_ekf") == Config(systems="C")
    assert not caplog.text
    assert load(text, "/gnss_ekf") == Config()
    assert "no parameters for /gnss_ekf" in caplog.text


def test_a_file_that_a_failed_save_left_empty_is_named(load, caplog):
    assert load("") == Config()
    assert "is empty, and sets no parameter" in caplog.text


def test_the_parameter_gives_the_type_not_yaml(load):
    assert load("frame_id: no\nmap_frame_id: 1.10\ndatum:\n") == Config(frame_id="no", map_frame_id="1.10")
    assert load("# nothing yet\n") == Config()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("systems: G\nbands: all\nsystems: E\n", "line 3: systems was already set on line 1"),
        ("/**:\n\tros__parameters:\n", "line 2: .* tab"),
        ("systems: G\ndatum: [1, 2\nbands: all", "line 3: this is not valid YAML"),
        ("systems:GE\n", "line 1: .* blank after the colon"),
        ("gnss_ekf:\n  ros_parameters:\n    systems: G\n", "line 1: .* two underscores"),
        ("gnss_ekf:\n  ros__parameters:\n  systems: G\n", "line 3: systems is outside ros__parameters"),
        ("systems: G\n---\nsystems: E\n", "line 3: a second YAML document"),
        ("datum: [[1, 2], 3]\n", "line 1: datum takes a value or a plain list"),
        ("navigation_files: [é.rnx]\n".encode("cp1252"), "line 1: .* not UTF-8"),
        (section("gnss_efk"), "for /gnss_efk, but none for gnss_ekf"),
        (section("/a/gnss_ekf") + section("/b/gnss_ekf"), "/a/gnss_ekf and /b/gnss_ekf"),
        ("a: &a\n  b: *a\n", "nested too deeply"),
        pytest.param("[" * 5000, "not a YAML text", id="deep"),
        (b"\xb5\x62\x02\x15\x00\x01", "not a YAML text"),
        pytest.param("#" * (MAX_FILE_BYTES + 1), "at most 1 MiB", id="huge"),
    ],
)
def test_a_bad_file_is_named_with_its_line_and_cause(load, content, message):
    with pytest.raises(InputError, match=rf"robot\.yaml.*{message}"):
        load(content)


@given(
    st.integers(0, len(section("/**"))), st.binary(max_size=3) | st.sampled_from([b"\n", b"&", b"*a", b"? "])
)
def test_damage_raises_nothing_but_input_error(load, place, junk):
    content = section("/**").encode()
    with suppress(InputError):
        assert isinstance(load(content[:place] + junk + content[place + 1 :]), Config)


def test_assignments():
    words = ["systems:=R", "gnss_ekf:systems:='ge'", "elevation_mask_deg := 15", "integrity_risk:=1e-3"]
    words += ["datum:=[22.3,114,5]", "use_sim_time:=true"]
    assert Config().updated(parse_assignments(words)) == EXPECTED
    assert parse_assignments(["ephemeris_cache:=/a #b:=c"]) == {"ephemeris_cache": "/a #b:=c"}
    assert parse_assignments(["use_sim_time:=true"], ros_owned=True) == {"use_sim_time": "true"}


@pytest.mark.parametrize(
    ("word", "message"), [("systems=G", "NAME:=VALUE"), ("datum:=[1,", "not valid YAML")]
)
def test_a_bad_assignment(word, message):
    with pytest.raises(InputError, match=message):
        parse_assignments([word])


@pytest.mark.parametrize(
    "other",
    [
        "robot_name: husky",
        "base_frame_id: base",
        "map_frame: map",
        "imu0:\n  frame_id: imu",
        "wheels: [{r: 1}]",
    ],
)
@pytest.mark.parametrize("wildcard", ["/**", "/*"])
def test_other_nodes_names_under_a_wildcard_are_a_warning(load, caplog, wildcard, other):
    assert load(section(wildcard, body=BODY + other), "/gnss_ekf") == EXPECTED
    assert f"line 7: taken for other nodes' parameters under {wildcard}: {other.split(':')[0]}" in caplog.text
    with pytest.raises(InputError):
        load(section("gnss_ekf", body=other))


@pytest.mark.parametrize(
    "slip",
    ["elevation_mask", "elevation_mask_rad", "Systems", "sytsems", "mdoe", "base-ecef", "rtk:\n  base_ecef"],
)
def test_a_near_miss_under_a_wildcard_stays_an_error(load, slip):
    with pytest.raises(InputError, match=r"the nearest is|holds further names"):
        load(section("/**", body=f"{slip}: 1"))


@pytest.mark.parametrize("node", [None, "/gnss_ekf"])
@pytest.mark.parametrize("name", ["gnss_ekf_node", "GNSS-EKF", "gnss_efk", "my_gps"])
def test_a_section_that_was_meant_for_us_is_not_dropped_in_silence(load, caplog, name, node):
    assert load(section("/**") + section(name, body="cn0_mask_dbhz: 30"), node) == EXPECTED
    assert f"line 9: the section for /{name} is not applied" in caplog.text


def test_a_section_for_another_namespace_is_reported_unless_the_node_has_its_own(load, caplog):
    other = section("/robot/gnss_ekf", body="systems: R") + section("navsat", body="datum: [1, 2, 3]")
    assert load(section("gnss_ekf") + other, "/gnss_ekf") == EXPECTED
    assert not caplog.text
    assert load(section("/**") + other, "/gnss_ekf") == EXPECTED
    assert "the section for /robot/gnss_ekf is not applied, since the node is /gnss_ekf" in caplog.text


def test_a_later_wildcard_that_overrides_the_nodes_own_value_is_reported(load, caplog):
    assert load(section("gnss_ekf", body="systems: R") + section("/**")) == EXPECTED
    assert "line 6: systems under /** overrides line 3" in caplog.text
