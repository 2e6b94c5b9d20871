"""What a result was made with."""

import hashlib
import platform
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI

from epcm import __version__

LIBRARIES = ("numpy", "scipy", "numba", "mpi4py", "gmsh", "CoolProp", "dolfinx-solver-real", "fenics-dolfinx")


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def provenance(files: list[Path]) -> dict[str, Any]:
    from importlib import metadata

    versions = {"epcm": __version__, "python": platform.python_version()}
    for name in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    versions |= {name: sys.modules[name].__version__ for name in ("dolfinx", "petsc4py") if name in sys.modules}
    vendor, version = MPI.get_vendor()
    versions["mpi"] = f"{vendor} {'.'.join(map(str, version))}"
    return {"versions": versions, "input_sha256": {path.name: file_hash(path) for path in files if path.is_file()}}
