"""The public names."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import rydscar as rs


@pytest.mark.parametrize("name", rs.__all__)
def test_public_name_is_there_and_documented(name):
    assert getattr(rs, name).__doc__


def test_type_checkers_see_the_same_names():
    tree = ast.parse(Path(rs.__file__).read_text(encoding="utf-8"))
    (block,) = (node for node in tree.body if isinstance(node, ast.If))
    declared = {alias.asname: line.module for line in block.body for alias in line.names}
    homes = {name: f"rydscar.{home}" for name, home in rs._HOME_OF.items()}
    assert declared == homes | dict.fromkeys(rs._MODULES, "rydscar")


def test_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="Chian"):
        _ = rs.Chian


def test_help_loads_nothing_heavy():
    script = (
        "import sys; from rydscar.cli.main import main; main(['--help']); main(['quench', '-h']);"
        "print({'numpy', 'scipy', 'numba', 'matplotlib', 'h5py', 'tenpy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).splitlines()[-1] == b"set()"
