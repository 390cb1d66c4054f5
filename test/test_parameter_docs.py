import pytest
import yaml

from gnss_ekf_node.config.parameters import PARAMETERS
from scripts.write_parameter_docs import FILES, ROOT
from scripts.write_tuning_docs import PAGES, filled


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_generated_files_are_current(path):
    assert path.read_text(encoding="utf-8") == FILES[path](), "run python -m scripts.write_parameter_docs"


def test_the_yaml_gives_each_default_in_its_own_type():
    values = yaml.safe_load((ROOT / "config/gnss_ekf.yaml").read_text())["/**"]["ros__parameters"]
    typed = {name: (type(value), value) for name, value in values.items()}
    defaults = {name: list(each.default) if each.item else each.default for name, each in PARAMETERS.items()}
    assert typed == {name: (type(value), value) for name, value in defaults.items() if value != []}


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_the_tables_of_constants_are_current(path):
    assert path.read_text(encoding="utf-8") == filled(path), "run python -m scripts.write_tuning_docs"
