"""Size and quality of the meshes, and how building them treats the process."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import gmsh
import numpy as np
import pytest
from meshes.bodies import capsule, measures

from epcm import cache
from epcm.meshes.build import capsule_grid
from epcm.meshes.cells import distortion


def python(script, *launcher):
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    command = [
        *launcher,
        sys.executable,
        "-c",
        f"from meshes.bodies import *\nfrom epcm.meshes.build import *\n{script}",
    ]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=200, check=True).stdout


def largest_angles(grid):
    corners = grid.points[grid.simplices]
    sides = [np.roll(corners, shift, axis=1) - corners for shift in (1, 2)]
    first, second = (side / np.linalg.norm(side, axis=2, keepdims=True) for side in sides)
    return np.degrees(np.arccos((first * second).sum(axis=2))).max(axis=1)


@pytest.mark.parametrize("wall", [2e-5, 2e-4, 2e-3])
def test_a_thin_wall_costs_no_more_cells_and_stays_sound(wall):
    grid = capsule_grid(capsule(wall=wall, void=0.2), 16)
    assert 600 < len(grid.vertices) < 900
    assert distortion(grid.points, grid.cells).min() > 0.9
    assert largest_angles(grid).max() < 110


@pytest.mark.parametrize("length", [0.004, 0.4])
def test_flat_and_long_cylinders_are_few_right_triangles(length):
    grid = capsule_grid(capsule("cylinder", wall=2e-4, void=0.1, length=length), 16)
    assert len(grid.vertices) < 1600
    assert largest_angles(grid) == pytest.approx(90, abs=1e-4)


def test_the_shell_is_a_grid_of_its_own():
    grid = capsule_grid(capsule(void=0.2), 8)
    shell, numbers = grid.part("shell")
    assert np.array_equal(shell.vertices, grid.vertices[numbers])
    assert measures(shell) == pytest.approx(measures(grid) | {"core": 0, "gas": 0}, rel=1e-10, abs=0)


def test_a_users_gmsh_session_neither_changes_nor_is_changed(monkeypatch, capfd):
    monkeypatch.setattr(cache, "cached", lambda kind, key, compute: {k: np.asarray(v) for k, v in compute().items()})
    alone = capsule_grid(capsule(void=0.2), 6)
    assert not gmsh.isInitialized()
    gmsh.initialize(interruptible=False)
    try:
        gmsh.model.add("mine")
        gmsh.model.geo.addPoint(1, 2, 3)
        gmsh.model.geo.synchronize()
        gmsh.option.setNumber("Mesh.RecombineAll", 1)
        gmsh.option.setNumber("Mesh.MeshSizeFactor", 0.3)
        beside = capsule_grid(capsule(void=0.2), 6)
        assert (gmsh.model.list(), gmsh.model.getCurrent()) == (["", "mine"], "mine")
        assert gmsh.model.getEntities() == [(0, 1)]
        assert gmsh.option.getNumber("Mesh.MeshSizeFactor") == 0.3
    finally:
        gmsh.finalize()
    assert np.array_equal(alone.points, beside.points)
    assert capfd.readouterr() == ("", "")


def test_gmsh_leaves_signals_alone_and_is_not_loaded_for_a_stored_mesh(tmp_path, monkeypatch):
    monkeypatch.setenv("EPCM_CACHE", str(tmp_path))
    script = """
import signal, sys
caught = []
numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGPIPE)
for number in numbers:
    signal.signal(number, lambda number, frame: caught.append(number))
capsule_grid(capsule(), 4)
for number in numbers:
    signal.raise_signal(number)
print(len(caught), "gmsh" in sys.modules)"""
    assert [python(script).strip() for _ in range(2)] == ["4 True", "4 False"]


def test_two_ranks_measure_and_number_as_one_does():
    script = """
import json
grid = capsule_grid(capsule(void=0.2, fill=0.5), 6)
domain = Domain(grid, MPI.COMM_WORLD)
placed = domain.gather(domain.space.tabulate_dof_coordinates()[:, :2])
found = measures(grid, MPI.COMM_WORLD), abs(placed - grid.vertices).max(), domain.owned / len(grid.vertices)
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(found))"""
    found, misplaced, share = json.loads(python(script, shutil.which("mpiexec"), "-n", "2"))
    assert found == pytest.approx(measures(capsule_grid(capsule(void=0.2, fill=0.5), 6)), rel=1e-12, abs=0)
    assert misplaced < 1e-15
    assert 0.3 < share < 0.7
