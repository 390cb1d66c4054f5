import errno
import os
from pathlib import Path

import pytest

from gnss_ekf_node.cli.output_file import check_outputs, whole_file
from gnss_ekf_node.errors import InputError


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "old.csv"
    path.write_text("old")
    return path


@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_an_input_is_known_under_another_name(old, link):
    other = old.with_name("other.csv")
    link(other, old)
    for output, source in ((other, old), (old, other), (old, str(old))):
        with pytest.raises(InputError, match="would overwrite the input"):
            check_outputs([output], [None, source])


@pytest.mark.parametrize("name", ["", "metadata.yaml"])
def test_a_file_of_a_bag_is_an_input(old, name):
    check_outputs([old.with_name("new.csv")], [old.parent / name])
    with pytest.raises(InputError, match="would overwrite the input"):
        check_outputs([old], [old.parent / name])


@pytest.mark.parametrize(
    ("names", "cause"),
    [(["."], "is a folder"), (["no/a.csv"], "there is no folder"), (["a", "a"], "two outputs")],
)
def test_an_unusable_output_is_refused_beforehand(tmp_path, names, cause):
    with pytest.raises(InputError, match=cause):
        check_outputs([tmp_path / name for name in names], [])


@pytest.mark.parametrize(
    ("failure", "reported"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "full"), InputError)],
)
def test_a_failure_leaves_the_old_file_and_nothing_else(old, failure, reported):
    with pytest.raises(reported), whole_file(old) as file:
        file.write("half")
        file.flush()
        raise failure
    assert list(old.parent.iterdir()) == [old]
    assert old.read_text() == "old"


def test_a_link_and_the_permissions_survive(old):
    old.chmod(0o640)
    link = old.with_name("latest.csv")
    link.symlink_to(old)
    with whole_file(link) as file:
        file.write("new")
    assert link.is_symlink()
    assert (old.read_text(), old.stat().st_mode & 0o777) == ("new", 0o640)


def test_a_pipe_stays_a_pipe(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    reading = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    with whole_file(pipe) as file:
        file.write("rows")
    assert os.read(reading, 10) == b"rows"
    assert pipe.is_fifo()
    os.close(reading)
