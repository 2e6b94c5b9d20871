"""Run a case, and keep what it gives."""

import signal
from collections.abc import Callable
from pathlib import Path

from epcm import cache
from epcm.case.load import load_case
from epcm.case.model import Case
from epcm.case.save import resolved
from epcm.errors import InputError, SolveError
from epcm.parallel import on_first_rank
from epcm.postprocess import folder
from epcm.postprocess.manifest import release
from epcm.postprocess.result import FORMAT_VERSION, Result
from epcm.studies.checkpoints import Checkpoints
from epcm.studies.job import Job
from epcm.studies.provenance import file_hash, provenance

WORST_BALANCE = 1e-6


def simulate(case: Case, job: Job) -> Result:
    """The case's result, on every rank of the job. Nothing is written but checkpoints."""
    with job.stage("startup"):
        study: Callable[[Case, Job], Result]
        if case.study == "bed":
            from epcm.studies.bed import run_bed as study
        elif case.study == "calorimetry":
            from epcm.studies.calorimetry import run_calorimetry as study
        elif case.study == "screening":
            from epcm.studies.screening import run_screening as study
        else:
            from epcm.studies.capsule import run_capsule as study
    result = study(case, job)
    if case.steps and not abs(error := result.summary["energy_balance_error"]) < WORST_BALANCE:
        raise SolveError(f"the run lost track of {error:.1e} of the heat that it moved, so its result is withheld.")
    return headed(result, case.study, case.title, case.warnings, job)


def headed(result: Result, study: str, title: str, warnings: tuple[str, ...], job: Job) -> Result:
    """With the keys that every summary has."""
    head = {"format_version": FORMAT_VERSION, "study": study, "title": title, "ranks": job.comm.size}
    every_warning = list(dict.fromkeys([*warnings, *result.summary.get("warnings", ())]))
    result.summary = head | result.summary | {"warnings": every_warning, "wall_time_s": job.wall_time}
    return result


def run_case(case: Case, out: Path | None, force: bool, job: Job) -> Result:
    if out is None:
        return simulate(case, job)

    def prepare() -> None:
        folder.prepare(out, force)
        folder.write_case(out, *resolved(case))

    on_first_rank(job.comm, prepare)
    return _run_in_folder(case, out, job)


def resume(out: Path, job: Job) -> Result:
    """Finish the run in a folder: from its checkpoint, or from the beginning if it made none."""
    if on_first_rank(job.comm, (out / folder.SUMMARY).exists):
        result = on_first_rank(job.comm, lambda: folder.read(out))
        if on_first_rank(job.comm, (out / folder.REPORT).exists):
            return result
        return store(result, out, job, report=True)
    if not (out / folder.CASE).is_file():
        raise InputError(f"{out} holds no run to resume: it has no {folder.CASE}. Start one with `epcm run`.")
    return _run_in_folder(load_case(out / folder.CASE), out, job)


def _run_in_folder(case: Case, out: Path, job: Job) -> Result:
    files = [out / folder.CASE, *case.input_files]
    digest = on_first_rank(job.comm, lambda: cache.digest(sorted({file_hash(path) for path in files})))
    job.checkpoints = Checkpoints(out, case.output.checkpoint_interval, digest, job.comm)
    with job.checkpoints.listening(signal.SIGUSR1):
        result = simulate(case, job)
        sources = [case.source, *case.input_files] if case.source else list(case.input_files)
        result.summary["provenance"] = provenance(sources)
        return store(result, out, job, case.output.report)


def store(result: Result, out: Path, job: Job, report: bool) -> Result:
    """The results are whole on disk before the report is begun."""

    def write() -> list[str]:
        with job.stage("report", "Writing the results"):
            folder.write(result, out)
            release(out, {folder.CHECKPOINT})
            if report:
                from epcm.postprocess.report import write_report

                result.summary["warnings"] += write_report(result, out)
        folder.write_summary(result, out)
        return list(result.summary["warnings"])

    result.summary["warnings"] = on_first_rank(job.comm, write)
    return result
