"""A resolved melt of a 40 mm salt sphere: time, memory and melting time against the mesh, on 1 and on 2 ranks.

./run python benchmarks/flow_scaling.py [RESOLUTION ...]
"""

import resource
import subprocess
import sys
from dataclasses import replace

import epcm


def melt(resolution: int, shown: bool) -> None:
    from mpi4py import MPI

    case = epcm.load_case(
        "starter-capsule", {"capsules.ball.convection": "resolved", "numerics.resolution": resolution}
    )
    result = epcm.run(replace(case, steps=case.steps[:1]))
    summary, megabytes = result.summary, MPI.COMM_WORLD.allreduce(_peak_megabytes(), MPI.MAX)
    seconds, steps = summary["wall_time_s"]["capsule"], summary["time_steps"]
    if shown and MPI.COMM_WORLD.rank == 0:
        print(
            f"{resolution:10} {len(result.fields[0].points):6} {summary['ranks']:6} {steps:6}",
            f"{summary['steps'][0]['duration_s']:12.1f} {seconds:9.1f} {1e3 * seconds / steps:10.1f} {megabytes:10.0f}",
        )


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def launch(ranks: int, resolution: str, role: str) -> None:
    subprocess.run(["mpiexec", "-n", str(ranks), sys.executable, __file__, role, resolution], check=True)


def main() -> None:
    if sys.argv[1:2] in (["--warm"], ["--timed"]):
        melt(int(sys.argv[2]), shown=sys.argv[1] == "--timed")
        return
    launch(1, "4", "--warm")
    print("resolution  nodes  ranks  steps  melts in, s  solve, s  ms a step  MB a rank", flush=True)
    for resolution in sys.argv[1:] or ["8", "16", "24", "32", "48"]:
        for ranks in (1, 2):
            launch(ranks, resolution, "--timed")


if __name__ == "__main__":
    main()
