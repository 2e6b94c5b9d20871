"""A user's mesh file as cells and facets, with the names or numbers that the file gives to groups of them."""

import io
import warnings
from collections import defaultdict
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from epcm.arrays import Floats, Indices
from epcm.errors import InputError

# By meshio's name: the dimension, and meshio's node for each of DOLFINx's.
CELLS = {
    "triangle": (2, [0, 1, 2]),
    "triangle6": (2, [0, 1, 2, 4, 5, 3]),
    "tetra": (3, [0, 1, 2, 3]),
    "tetra10": (3, [0, 1, 2, 3, 9, 8, 5, 7, 6, 4]),
}
# Their readers load an HDF5 library that clashes with DOLFINx's.
HDF5_SUFFIXES = {".xdmf", ".xmf", ".med", ".h5m", ".hmf", ".cgns", ".e", ".exo", ".ex2"}


@dataclass(frozen=True, eq=False)
class Contents:
    """A cell that is in several groups may be listed once for each."""

    points: Floats
    cells: Indices
    cell_groups: dict[str, Indices]  # places in `cells`
    facet_groups: dict[str, Indices]  # vertices


def read_contents(path: Path) -> Contents:
    mesh = _read(path)
    dimension = max((block.dim for block in mesh.cells if len(block)), default=0)
    kinds = sorted({block.type for block in mesh.cells if block.dim == dimension and len(block)})
    if len(kinds) != 1 or kinds[0] not in CELLS:
        raise InputError(
            f"it has {' and '.join(kinds) or 'no'} cells. "
            "Use triangles or tetrahedra, all of first or all of second order."
        )
    cells: list[Indices] = []
    cell_groups, facet_groups = defaultdict(list), defaultdict(list)
    for index, block in enumerate(mesh.cells):
        for name, members in _groups(mesh, index).items():
            if block.type == kinds[0]:
                cell_groups[name].append(members + sum(map(len, cells)))
            elif block.dim == dimension - 1:
                facet_groups[name].append(block.data[members, :dimension].astype(np.int64))
        if block.type == kinds[0]:
            cells.append(block.data[:, CELLS[block.type][1]].astype(np.int64))
    nodes = np.vstack(cells)
    if nodes.min() < 0 or nodes.max() >= len(mesh.points) or not np.isfinite(mesh.points).all():
        raise InputError("it is damaged: some cells' nodes are missing or not numbers. Export it again.")
    return Contents(np.array(mesh.points, dtype=float), nodes, _joined(cell_groups), _joined(facet_groups))


def _read(path: Path) -> Any:
    if path.suffix.lower() in HDF5_SUFFIXES:
        raise InputError(f"{path.suffix} files cannot be read beside DOLFINx. Save it as .msh or .vtu.")
    import meshio

    if not any(path.name.lower().endswith(suffix) for suffix in meshio.extension_to_filetypes):
        raise InputError("its ending is not that of a known mesh format. Use .msh, .vtu, .vtk, .inp or .mesh.")
    # meshio prints its complaints, fails on a damaged file in every way that Python can, and may then exit.
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()), warnings.catch_warnings(action="ignore"):
            return meshio.read(path)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"it is damaged, or is not a {path.suffix} mesh. Export it again; in Gmsh, leave 'Save all elements' off."
        ) from error


def _groups(mesh: Any, block: int) -> dict[str, Indices]:
    """A block's members by group: named sets and physical groups, and else the values of whole-number cell data."""
    groups = {
        name: np.asarray(sets[block], dtype=np.int64)
        for name, sets in mesh.cell_sets.items()
        if not name.startswith("gmsh:") and block < len(sets) and sets[block] is not None and len(sets[block])
    }
    names = {tuple(np.ravel(value)): name for name, value in mesh.field_data.items()}
    labels = [
        np.ravel(values[block])
        for key, values in mesh.cell_data.items()
        if key != "gmsh:geometrical" and values[block].dtype.kind in "iu" and values[block].size == len(values[block])
    ]
    for label in np.unique(labels[0]) if labels else ():
        name = names.get((label, mesh.cells[block].dim), str(label))
        groups.setdefault(name, np.flatnonzero(labels[0] == label))
    return groups


def _joined(groups: dict[str, list[Indices]]) -> dict[str, Indices]:
    return {name: np.concatenate(parts) for name, parts in groups.items()}
