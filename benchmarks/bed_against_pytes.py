"""Error against time on latent_bed.toml, for epcm and PyTES side by side.

    python -m venv pytes-env && pytes-env/bin/pip install pytes-thermal==0.1.0a3
    ./run python benchmarks/bed_against_pytes.py pytes-env/bin/python [--plot FILE.png]

Both are warm: imported, compiled, and with epcm's capsule already reduced. Each is timed from the parameters to the
discharge time, at the best of several tries. PyTES's time to solve again, on a model already built, is shown too.
The two codes take turns through several rounds, so that a slow spell of the machine falls on both.
"""

import argparse
import itertools
import json
import os
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import epcm
from epcm.case.load import build_case, read_document

HERE = Path(__file__).parent
DOCUMENT = read_document(HERE / "latent_bed.toml")
REFERENCE, ACCURACY = 14528.0, 0.005
ROUNDS = 4
OURS = [*itertools.product((16, 24, 40), (3, 6), (3e-2, 1e-2, 1e-3)), (40, 10, 3e-4), (60, 16, 1e-4)]
THEIRS = [
    *itertools.product((30, 36, 40, 60), (1, 3), (3e-2, 1e-2, 1e-3)),
    (60, 5, 1e-3),
    (60, 5, 1e-5),
    (100, 10, 1e-4),
]


class Point(NamedTuple):
    setting: tuple
    error: float
    seconds: float
    solving_again: float | None = None


def ours(setting):
    numerics = dict(zip(("axial_cells", "radial_cells", "tolerance"), setting, strict=True))
    times = []
    for _ in range(20):
        started = time.perf_counter()
        summary = epcm.run(build_case(DOCUMENT, None, {"numerics": numerics})).summary
        times.append(time.perf_counter() - started)
    return Point(setting, summary["steps"][0]["duration_s"] / REFERENCE - 1, min(times))


def theirs(worker, setting):
    answers = []
    while len(answers) < 12 and sum(answer[1] for answer in answers) < 1:
        print(json.dumps(setting), file=worker.stdin, flush=True)
        if (answer := json.loads(worker.stdout.readline())) is None:
            return None
        answers.append(answer)
    durations, wholes, solves = zip(*answers, strict=True)
    return Point(setting, durations[0] / REFERENCE - 1, min(wholes), min(solves))


def quickest(rounds):
    """Each setting's best times."""
    return [
        Point(each[0].setting, each[0].error, min(p.seconds for p in each), min(p.solving_again or 0 for p in each))
        for each in zip(*rounds, strict=True)
    ]


def plot(points, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    for name, each in points.items():
        axes.loglog([1e3 * p.seconds for p in each], [max(100 * abs(p.error), 1e-2) for p in each], "o", label=name)
    axes.axhline(100 * ACCURACY, color="grey", linestyle="--", label="0.5 %")
    axes.set(xlabel="Time to the answer, ms", ylabel="Error in discharge time, % (floor 0.01)")
    axes.legend()
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="of an environment that has PyTES")
    parser.add_argument("--plot")
    arguments = parser.parse_args()
    quiet = os.environ | {"PYBAMM_DISABLE_TELEMETRY": "true"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([arguments.python, HERE / "pytes_worker.py"], env=quiet, **pipes) as worker:
        rounds = [
            ([ours(each) for each in OURS], [p for each in THEIRS if (p := theirs(worker, each))])
            for _ in range(ROUNDS)
        ]
    points = dict(zip(("epcm", "PyTES"), map(quickest, zip(*rounds, strict=True)), strict=True))
    print("code   axial radial tolerance    error       ms  solving again, ms")
    for name, each in points.items():
        for (axial, radial, tolerance), error, seconds, again in each:
            print(f"{name:6} {axial:5} {radial:6} {tolerance:9.0e} {error:+8.2%} {1e3 * seconds:8.1f}", end="")
            print(f" {1e3 * again:8.1f}" if again else "")
    for accuracy in (ACCURACY, ACCURACY / 2):
        good = {name: [p for p in each if abs(p.error) <= accuracy] for name, each in points.items()}
        best = {name: min(each, key=lambda p: p.seconds) for name, each in good.items() if each}
        if len(best) == 2:
            again = min(p.solving_again for p in good["PyTES"])
            print(f"\nWithin {accuracy:.2%}, the fastest are {best['epcm'].setting} and {best['PyTES'].setting}:")
            print(f"  epcm is {best['PyTES'].seconds / best['epcm'].seconds:.1f} times as fast,")
            print(f"  and {again / best['epcm'].seconds:.1f} times as fast as PyTES's solving again alone.")
    if arguments.plot:
        plot(points, arguments.plot)


if __name__ == "__main__":
    main()
