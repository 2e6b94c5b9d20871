"""Ways of sharing work between MPI ranks that leave no rank waiting for one that has failed."""

from collections.abc import Callable, Sequence
from typing import Any

from mpi4py import MPI

from epcm.errors import InputError, SolveError

type Communicator = MPI.Intracomm


def spread[T](comm: Communicator, tasks: Sequence[Callable[[], T]]) -> list[T]:
    """Run each task on one rank. Every rank gets all the results, or raises the first task's error."""
    mine: list[Any] = []
    for task in tasks[comm.rank :: comm.size]:
        try:
            mine.append(task())
        except (InputError, SolveError) as error:
            mine.append(error)
            break
    gathered = comm.allgather(mine) if comm.size > 1 else [mine]
    results = []
    for index in range(len(tasks)):
        result = gathered[index % comm.size][index // comm.size]
        if isinstance(result, InputError | SolveError):
            raise result
        results.append(result)
    return results


def on_first_rank[T](comm: Communicator, task: Callable[[], T]) -> T:
    """Run the task once and hand its result, or its error, to every rank."""
    return spread(comm, [task])[0]
