"""What each command does. A function here has its command's name, and only the first rank prints."""

import time
from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import epcm
from epcm.case import load, overrides
from epcm.case.model import Case
from epcm.errors import InputError, SolveError
from epcm.parallel import Communicator, on_first_rank
from epcm.postprocess import folder
from epcm.postprocess.result import Result
from epcm.postprocess.text import summarise
from epcm.studies import running
from epcm.studies.job import Job
from epcm.studies.shipped import find_case, shipped_cases
from epcm.terminal import watching


def run(arguments: Namespace, comm: Communicator) -> None:
    case, out = load_case(arguments), result_folder(arguments)
    with watched_job(comm) as job:
        result = running.run_case(case, out, arguments.force, job)
    conclude(result, out, comm)


def resume(arguments: Namespace, comm: Communicator) -> None:
    with watched_job(comm) as job:
        result = running.resume(arguments.folder, job)
    conclude(result, arguments.folder, comm)


def check(arguments: Namespace, comm: Communicator) -> None:
    case = load_case(arguments)
    say(comm, f"{case.title}: a valid {case.study} case.", *(f"Warning: {each}" for each in case.warnings))


def new(arguments: Namespace, comm: Communicator) -> None:
    path, model = Path(arguments.name.removesuffix(".toml") + ".toml"), find_case(arguments.model)

    def write() -> None:
        try:
            text = model.read_bytes()
            with path.open("xb") as file:
                file.write(text)
        except FileExistsError:
            raise InputError(f"{path} already exists. Choose another name.") from None
        except OSError as error:
            raise InputError(f"cannot make {path}: {error.filename}: {error.strerror}.") from None

    on_first_rank(comm, write)
    say(comm, f"Wrote {path}. Edit it, then: epcm run {path}")


def cases(arguments: Namespace, comm: Communicator) -> None:
    documents = {name: load.read_document(path) for name, path in shipped_cases().items()}
    show_table(comm, ("Name", "Study", "Title"), [(name, d["study"], d["title"]) for name, d in documents.items()])


def materials(arguments: Namespace, comm: Communicator) -> None:
    from epcm.materials.describe import describe, overview

    if arguments.name is None:
        rows = [
            (
                each.name,
                each.kind,
                f"{each.melting_point - 273.15:.0f}" if each.melting_point else "",
                f"{each.latent_heat / 1e3:.0f}" if each.latent_heat else "",
                ", ".join(each.aliases),
            )
            for each in overview()
        ]
        show_table(comm, ("Name", "Kind", "Melts, °C", "kJ/kg", "Also called"), rows)
        return
    properties = [
        (
            row.property,
            f"{row.value} {row.unit}",
            row.valid,
            " ".join(filter(None, (_trust(row.verified), row.source, row.note))),
        )
        for row in describe(arguments.name)
    ]
    show_table(comm, ("Property", "Value", "Valid", "Source"), properties)


def _trust(verified: bool) -> str:
    return "" if verified else "UNVERIFIED"


def report(arguments: Namespace, comm: Communicator) -> None:
    from epcm.postprocess.report import write_report

    faults = on_first_rank(comm, lambda: write_report(folder.read(arguments.folder), arguments.folder))
    if faults:
        raise SolveError(" ".join(faults))
    say(comm, f"Report: {arguments.folder / folder.REPORT}")


def load_case(arguments: Namespace) -> Case:
    return epcm.load_case(arguments.case, dict(map(overrides.parse, arguments.set)))


def result_folder(arguments: Namespace, suffix: str = "") -> Path:
    return arguments.out or Path("results") / (Path(arguments.case).stem + suffix)


@contextmanager
def watched_job(comm: Communicator) -> Iterator[Job]:
    with watching(comm.rank) as progress:
        job = Job(comm, progress)
        job.wall_time["startup"] = time.perf_counter() - epcm._imported_at
        yield job


def conclude(result: Result, out: Path, comm: Communicator) -> None:
    written = out / folder.REPORT
    say(comm, summarise(result), "", f"Report: {written}" if written.exists() else f"Results: {out}")


def say(comm: Communicator, *lines: str) -> None:
    if comm.rank == 0:
        print(*lines, sep="\n")


def show_table(comm: Communicator, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from rich.console import Console
    from rich.table import Table

    table = Table(*header, box=None, pad_edge=False)
    for row in rows:
        table.add_row(*row)
    console = Console(markup=False, highlight=False, quiet=comm.rank > 0)
    if not console.is_terminal:
        console.width = 160
    console.print(table)
