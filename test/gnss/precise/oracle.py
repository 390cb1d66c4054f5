"""RTKLIB's types, from ours."""

import gzip

import numpy as np
import pytest

from gnss_ekf_node.gnss.gps_time import week_tow

rtklib = pytest.importorskip("pyrtklib5")


def doubles(values):
    array = rtklib.Arr1Ddouble(len(values))
    for index, value in enumerate(values):
        array[index] = float(value)
    return array


def zeros(count):
    return doubles([0.0] * count)


def numbers(array, count):
    return np.array([array[index] for index in range(count)])


def gps(time_ns):
    return rtklib.gpst2time(*week_tow(time_ns))


def utc(time_ns):
    return rtklib.gpst2utc(gps(time_ns))


def unpacked(path, folder):
    plain = folder / path.name.removesuffix(".gz")
    plain.write_bytes(gzip.decompress(path.read_bytes()))
    return str(plain)
