"""The one place where DOLFINx and PETSc are imported, and where forms are compiled."""

import fcntl
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

with suppress(ModuleNotFoundError):
    # Only the wheel has it, and there it must load MPI ahead of the compiled modules.
    import dolfinx_solver  # noqa: F401

import basix.ufl
import dolfinx
import dolfinx.fem.petsc
import ufl
from dolfinx import fem, la
from petsc4py import PETSc

from epcm import cache
from epcm.parallel import Communicator

__all__ = ["PETSc", "basix", "compile_expression", "compile_form", "dolfinx", "fem", "la", "ufl"]


@contextmanager
def _compiler_folder(comm: Communicator) -> Iterator[dict[str, Any]]:
    """JIT options naming the shared folder of compiled forms, held by this job alone.

    FFCx takes a C file for a lock, and a killed job leaves that behind. The system's own lock dies with its job, so
    whoever holds it may clear such files away.
    """
    if comm.rank > 0:
        yield {"cache_dir": comm.bcast(None), "timeout": 120}
        comm.barrier()
        return
    folder = cache.directory() / "forms"
    folder.mkdir(exist_ok=True)
    with (folder / "lock").open("w") as lock, tempfile.TemporaryDirectory(dir=folder.parent) as private:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX)
        except OSError:  # a file system without locks
            folder = Path(private)
        for source in folder.glob("*.c"):
            if not source.with_suffix(".c.cached").exists():
                source.unlink()
        yield {"cache_dir": comm.bcast(folder), "timeout": 120}
        comm.barrier()


def compile_form(form: Any, comm: Communicator, **options: Any) -> Any:
    with _compiler_folder(comm) as jit_options:
        return fem.form(form, jit_options=jit_options, **options)


def compile_expression(expression: Any, points: Any, comm: Communicator) -> Any:
    with _compiler_folder(comm) as jit_options:
        return fem.Expression(expression, points, comm=comm, jit_options=jit_options)
