import numpy as np
import pytest
from meshes.bodies import capsule

from epcm.errors import InputError
from epcm.meshes.build import capsule_grid
from epcm.meshes.probes import locate, probe_weights

LYING = {"shape": "cylinder", "length": 0.1, "orientation": "horizontal"}
TUBE = {"shape": "tube", "length": 0.1, "bore": 0.008}


def probed(keys, point):
    """The grid's own coordinates, read as a field at the point."""
    body = capsule(**keys)
    grid = capsule_grid(body, 8)
    vertices, weights = probe_weights(grid, locate(body, grid, point))
    assert weights.min() >= 0
    return weights @ grid.vertices[vertices]


@pytest.mark.parametrize(
    ("keys", "point", "expected"),
    [
        ({}, (0, 0, 0), (0, 0)),
        ({}, (0.003, -0.004, 0.007), (0.005, 0.007)),
        ({"wall": 2e-5}, (0.012, 0, 0.016), (0.012, 0.016)),
        ({"dimensions": 3}, (0.012, 0, -0.016), (0.012, 0, -0.016)),
        (LYING, (0.045, 0.003, 0.004), (0.005, 0.045)),
        (LYING | {"void": 0.2}, (0.02, -0.003, 0.004), (-0.003, 0.004)),
        (LYING | {"dimensions": 3}, (0.045, 0.003, 0.004), (0.045, 0.003, 0.004)),
        ({"shape": "cavity", "width": 0.04, "height": 0.02}, (-0.02, 0.1, 0.01), (-0.02, 0.01)),
    ],
)
def test_a_probe_reads_its_own_place(keys, point, expected):
    assert probed(keys, point) == pytest.approx(expected, abs=1e-4)


def test_a_tubes_sector_is_probed_at_the_same_radius():
    assert np.hypot(*probed(TUBE, (0.03, -0.006, 0.008))) == pytest.approx(0.01, rel=2e-3)


@pytest.mark.parametrize(
    ("keys", "point", "message"),
    [
        ({}, (0.0143, 0, 0.0143), "outside"),
        ({}, (5, 0, 0), "outside"),
        (LYING, (0, 0, 0.03), "outside"),
        (LYING | {"void": 0.2}, (0.06, 0, 0), "beyond"),
        (LYING | {"void": 0.2}, (0.045, 0, 0), "nearer to a lid"),
        (TUBE, (0.01, 0, 0), "bore"),
    ],
)
def test_a_point_that_the_mesh_cannot_show_is_refused(keys, point, message):
    with pytest.raises(InputError, match=message):
        probed(keys, point)
