"""The package's manifest and the robot_localization set-up. Needs no ROS."""

import ast
import sys
from pathlib import Path
from xml.etree import ElementTree

import yaml

import gnss_ekf_node

ROOT = Path(__file__).parents[2]
MANIFEST = ElementTree.parse(ROOT / "package.xml")
ROSDEP_KEYS = {
    "numpy": "python3-numpy", "serial": "python3-serial",
    "scipy": "python3-scipy", "tqdm": "python3-tqdm", "transforms3d": "python3-transforms3d",
    "yaml": "python3-yaml",
}  # fmt: skip
OPTIONAL = {
    "rosbags",
    "apsw",
    "gps_msgs",
    "nmea_msgs",
    "hatanaka",
    "matplotlib",
    "ncompress",
    "lz4",
    "zstandard",
    "backports",
    "compression",
}


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level == 0:
            yield node.module.partition(".")[0]


def test_the_manifest_has_the_packages_version():
    assert MANIFEST.findtext("version") == gnss_ekf_node.__version__


def test_the_manifest_names_everything_that_is_imported():
    sources = [*ROOT.glob("gnss_ekf_node/**/*.py"), *ROOT.glob("launch/*.py")]
    imported = {name for path in sources for name in imported_packages(path)}
    needed = {ROSDEP_KEYS.get(name, name) for name in imported - sys.stdlib_module_names - OPTIONAL}
    assert needed - {entry.text for entry in MANIFEST.iter("exec_depend")} == set()


def test_the_manifest_has_no_pip_key_which_would_bar_a_release_to_apt():
    assert [entry.text for entry in MANIFEST.iter() if "depend" in entry.tag and "pip" in entry.text] == []


def test_the_fusion_takes_the_fix_once_and_only_in_the_map_frame():
    sections = yaml.safe_load((ROOT / "config" / "robot_localization.yaml").read_text())
    local, world = (sections[f"/**/{name}"]["ros__parameters"] for name in ("ekf_odom", "ekf_map"))

    def positions_fused(settings):
        masks = {name.removesuffix("_config"): mask for name, mask in settings.items() if "_config" in name}
        assert all(len(mask) == 15 for mask in masks.values())
        return [settings[name] for name, mask in masks.items() if any(mask[:3])]

    assert (local["world_frame"], positions_fused(local)) == ("odom", [])
    assert (world["world_frame"], positions_fused(world)) == ("map", ["odometry/gps"])
    assert world["odom1_differential"] is False


def test_the_fusion_with_our_heading_takes_no_yaw_rate_beside_it():
    base, changes = (
        yaml.safe_load((ROOT / "config" / f"robot_localization{end}.yaml").read_text())
        for end in ("", "_heading")
    )
    local, world, navsat = (
        base[f"/**/{name}"]["ros__parameters"] | changes[f"/**/{name}"]["ros__parameters"]
        for name in ("ekf_odom", "ekf_map", "navsat_transform")
    )

    def sources(settings, index):
        masks = {name.removesuffix("_config"): mask for name, mask in settings.items() if "_config" in name}
        assert all(len(mask) == 15 for mask in masks.values())
        return {settings[name] for name, mask in masks.items() if mask[index]}

    yaw, yaw_rate = 5, 11
    assert (sources(world, yaw), sources(world, yaw_rate)) == ({"gnss/heading"}, set())
    assert (sources(local, yaw), sources(local, yaw_rate)) == (set(), {"wheels", "imu"})
    assert navsat["use_odometry_yaw"] is True


def test_the_fusion_suits_humbles_robot_localization_and_starts_anywhere():
    sections = yaml.safe_load((ROOT / "config" / "robot_localization.yaml").read_text())
    assert sections["/**/navsat_transform"]["ros__parameters"]["use_local_cartesian"] is False
    assert sections["/**/navsat_transform"]["ros__parameters"]["use_odometry_yaw"] is True
    numbers = sections["/**/ekf_map"]["ros__parameters"]["initial_estimate_covariance"]
    assert len(numbers) == 225 and {type(each) for each in numbers} == {float}
    assert min(numbers[0], numbers[16]) >= 1000**2 and numbers[5 * 16] > 3


def test_the_launch_files_are_where_setup_installs_them_from():
    names = {path.name for path in ROOT.glob("launch/*.launch.py")}
    assert names >= {f"{name}.launch.py" for name in ("gnss_ekf", "replay", "robot_localization")}
