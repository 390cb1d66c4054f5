"""GNSS_EKF_MUTANTS=5000 makes a long run of it."""

import os
from random import Random

import pytest

from .targets import LOGS, TARGETS, real_log

MUTANTS = int(os.environ.get("GNSS_EKF_MUTANTS", "8"))


def mutant(target, seed):
    random, parts = Random(seed), list(target.parts)
    for _ in range(random.choice([1, 2, 4, 8, 16])):
        at = random.randrange(len(parts))
        parts[at] = target.seal(target.spoil(parts[at] or b"0", random))
    return parts


def assert_survives(name, target, folder):
    assert [target.seal(part) for part in target.parts] == target.parts
    assert target.run(target.parts, folder), "the sound sample gives no position, so its mutants test little"
    for count in range(MUTANTS):
        try:
            target.run(mutant(target, f"{name} {count}"), folder)
        except Exception as error:
            raise AssertionError(f"mutant {count} of {name}: {error!r}") from error


@pytest.mark.parametrize("name", TARGETS)
def test_damage_gives_positions_or_an_input_error(name, tmp_path):
    assert_survives(name, TARGETS[name], tmp_path)


@pytest.mark.parametrize("name", LOGS)
def test_damage_to_a_real_log(name, data, tmp_path):
    assert_survives(name, real_log(data / name), tmp_path)


@pytest.mark.parametrize("name", ["UBX epochs", "driver ublox", "RINEX 3 navigation", "cache"])
def test_the_damage_does_reach_the_navigator(name, tmp_path):
    target = TARGETS[name]
    sound = target.run(target.parts, tmp_path)
    mutants = (target.run(mutant(target, count), tmp_path) for count in range(200))
    assert any(len(rows) == len(sound) and rows != sound for rows in mutants)
