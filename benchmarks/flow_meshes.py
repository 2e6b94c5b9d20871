"""How a resolved melt's time depends on the mesh, for three of the correlation's specimens.

./run python benchmarks/flow_meshes.py FOLDER [RESOLUTION ...]    # FOLDER keeps the runs
"""

import argparse
from dataclasses import replace
from pathlib import Path

from convection_runs import FITTED, UNSEEN, resolved_run
from fit_convection import MELTING_TIME, milestones

CHOSEN = {("sphere", "NaCl", 30), ("upright", "NaCl-MgCl2", 45), ("sphere", "octadecane", 30)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("resolutions", type=int, nargs="*", default=[8, 16, 24, 32, 48])
    arguments = parser.parse_args()
    for specimen in FITTED + UNSEEN:
        if (name := (specimen.shape, specimen.core, specimen.size)) in CHOSEN:
            runs = [resolved_run(replace(specimen, resolution=n), arguments.folder) for n in arguments.resolutions]
            print(*name, "mm melts in", *(f"{milestones(run)[MELTING_TIME]:.0f}" for run in runs), "s", flush=True)


if __name__ == "__main__":
    main()
