"""The drivers' and neighbours' message packages, compiled from layouts where the real ones are absent."""

import ctypes
import fcntl
import hashlib
import importlib
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from gnss_ekf_node.formats.drivers import LAYOUTS

_MANIFEST = """<?xml version="1.0"?>
<package format="3">
  <name>{package}</name>
  <version>0.0.0</version>
  <description>A stand-in for tests</description>
  <maintainer email="nobody@example.org">nobody</maintainer>
  <license>Apache-2.0</license>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  <depend>{uses}</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""
_CMAKE = """cmake_minimum_required(VERSION 3.21)
project({package} C CXX)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package({uses} REQUIRED)

# The wheels name include folders of the machine that built them.
get_directory_property(targets IMPORTED_TARGETS)
foreach(target ${{targets}})
  get_target_property(folders ${{target}} INTERFACE_INCLUDE_DIRECTORIES)
  if(folders MATCHES "/opt/python/")
    set_target_properties(${{target}} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "{includes}")
  endif()
endforeach()
# rclpy needs only the C type support, and the C++ one takes most of the time.
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "^rosidl_typesupport[a-z_]*_cpp:")

rosidl_generate_interfaces({package} {messages} DEPENDENCIES {uses})
ament_package()
"""
_PYTHON_FOLDER = "python"
_GPS_FIX_NUMBERS = """latitude longitude altitude track speed climb pitch roll dip time gdop pdop hdop vdop
tdop err err_horz err_vert err_track err_speed err_climb err_time err_pitch err_roll err_dip"""
_NEIGHBOURS = {
    "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    "nmea_msgs/msg/Sentence": "std_msgs/Header header; string sentence",
    "gps_msgs/msg/GPSStatus": "std_msgs/Header header; uint16 satellites_used; int32[] satellite_used_prn; "
    "uint16 satellites_visible; "
    + "".join(f"int32[] satellite_visible_{name}; " for name in ("prn", "z", "azimuth", "snr"))
    + "int16 status; uint16 motion_source; uint16 orientation_source; uint16 position_source",
    "gps_msgs/msg/GPSFix": "std_msgs/Header header; GPSStatus status; "
    + "".join(f"float64 {name}; " for name in _GPS_FIX_NUMBERS.split())
    + "float64[9] position_covariance; uint8 position_covariance_type",
}
_TEXTS = {name: LAYOUTS.msg_text(name) for name in LAYOUTS.names}
_TEXTS |= {name: fields.replace("; ", "\n") for name, fields in _NEIGHBOURS.items()}


class CannotBuildError(Exception):
    """The tools are missing."""


@cache
def prefix():
    """Inside the virtual environment if there is one, under a name that changes with the recipe."""
    recipe = [
        sys.version,
        find_spec("rclpy").origin,
        np.__version__,
        _CMAKE,
        *_TEXTS.values(),
    ]
    home = Path(sys.prefix) if sys.prefix != sys.base_prefix else Path.home() / ".cache" / "gnss_ekf"
    folder = home / "stand_ins" / hashlib.sha256("\n".join(recipe).encode()).hexdigest()[:12]
    for name in ("lib", _PYTHON_FOLDER):
        (folder / name).mkdir(parents=True, exist_ok=True)
    return folder


def environment():
    """The variables with which another process finds them."""
    folders = {"PYTHONPATH": prefix() / _PYTHON_FOLDER, "LD_LIBRARY_PATH": prefix() / "lib"}
    return {name: _extended(name, folder) for name, folder in folders.items()}


def provide(*type_names):
    """Make these types importable here, and in a process that has `environment()`."""
    for package in sorted({name.partition("/")[0] for name in type_names}):
        _provide(package)


@cache
def _provide(package):
    python_folder = str(prefix() / _PYTHON_FOLDER)
    if (spec := find_spec(package)) and not spec.origin.startswith(python_folder):
        return
    with (prefix() / f"{package}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (done := prefix() / f"{package}.done").exists():
            _build(package)
            done.touch()
    # This process has read LD_LIBRARY_PATH already, but a library that is loaded is found by its name.
    for library in (prefix() / "lib").glob(f"lib{package}__*.so"):
        ctypes.CDLL(str(library))
    if python_folder not in sys.path:
        sys.path.append(python_folder)
    importlib.invalidate_caches()


def _build(package):
    missing = [tool for tool in ("cmake", "c++") if not shutil.which(tool)]
    missing += [] if find_spec("rosidl_generator_py") else ["rosidl_default_generators"]
    if missing:
        raise CannotBuildError(f"a stand-in for {package} needs {' and '.join(missing)}")
    with tempfile.TemporaryDirectory() as scratch:
        source, build = Path(scratch, package), Path(scratch, "build")
        _write_source(package, source)
        settings = {
            "CMAKE_PREFIX_PATH": sys.prefix,
            "CMAKE_INSTALL_PREFIX": prefix(),
            "CMAKE_INSTALL_RPATH": "$ORIGIN",
            "PYTHON_INSTALL_DIR": _PYTHON_FOLDER,
            "Python3_EXECUTABLE": sys.executable,
            "BUILD_TESTING": "OFF",
        }
        generator = ["-GNinja"] if shutil.which("ninja") else []
        _cmake(
            "-S", source, "-B", build, *generator, *(f"-D{name}={value}" for name, value in settings.items())
        )
        _cmake("--build", build, "--target", "install", "--parallel", str(os.cpu_count()))


def _write_source(package, folder):
    (folder / "msg").mkdir(parents=True)
    files = {name: f"{name.partition('/')[2]}.msg" for name in _TEXTS if name.startswith(f"{package}/")}
    for name, file in files.items():
        (folder / file).write_text(_TEXTS[name])
    uses = "geometry_msgs" if package == "tf2_msgs" else "std_msgs"
    includes = f"{sysconfig.get_path('include')};{np.get_include()}"
    (folder / "package.xml").write_text(_MANIFEST.format(package=package, uses=uses))
    (folder / "CMakeLists.txt").write_text(
        _CMAKE.format(package=package, messages=" ".join(files.values()), includes=includes, uses=uses)
    )


def _cmake(*words):
    variables = os.environ | {"AMENT_PREFIX_PATH": _extended("AMENT_PREFIX_PATH", sys.prefix)}
    result = subprocess.run(["cmake", *words], env=variables, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-3000:] + result.stderr[-3000:]


def _extended(variable, folder):
    return os.pathsep.join(filter(None, [os.environ.get(variable), str(folder)]))
