import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]
CONDA_NAMES = {"dolfinx-solver-real": "fenics-dolfinx", "gmsh": "python-gmsh", "matplotlib": "matplotlib-base"}


def names(lines):
    return {re.match(r"[\w-]+", line)[0].lower().replace("_", "-") for line in lines if line[:1].isalpha()}


def test_every_dependency_is_pinned_and_in_the_conda_environment():
    needed = names(tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    conda = names(line.strip("- ") for line in (ROOT / "docker/environment.yml").read_text().splitlines())
    assert needed <= names((ROOT / "requirements.txt").read_text().splitlines())
    assert {CONDA_NAMES.get(name, name) for name in needed} <= conda
