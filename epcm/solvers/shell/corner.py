"""Membrane and bending stress through the wall at a cylinder's corners, where the peak belongs to the mesh."""

from dataclasses import dataclass

import numpy as np

from epcm.arrays import Floats
from epcm.meshes.grid import Grid
from epcm.solvers.shell.probe import probe
from epcm.solvers.shell.walls import Outline

AZIMUTHS = 12  # meridians examined in three dimensions
_ABSCISSAE, _WEIGHTS = np.polynomial.legendre.leggauss(12)


def meridian_coordinates(points: Floats, axis: int) -> Floats:
    """Distance from the axis and along it. Axisymmetric points are that already."""
    if points.shape[-1] == 2:
        return points
    return np.stack([np.linalg.norm(np.delete(points, axis, axis=-1), axis=-1), points[..., axis]], axis=-1)


@dataclass(frozen=True, eq=False)
class Linearised:
    """At both ends of each section."""

    points: Floats
    temperature: Floats
    membrane: Floats
    bending: Floats


class Corners:
    """Sections through the wall around both corners.

    Those at a sharp corner would end on its singularity, so they are extrapolated from two further along the wall.
    """

    def __init__(self, grid: Grid, outline: Outline, axis: int, cell_size: float = 0.0) -> None:
        t, centre, rounding = outline.thickness, outline.corner_centre, outline.inner_radius
        self.sharp = rounding <= cell_size
        reach = np.minimum(max(t, 2 * cell_size), np.maximum(centre, 0) / 2)  # along the lid, and down the side
        folded = np.abs(meridian_coordinates(grid.vertices, axis))
        self.covers = (folded >= centre - reach * (1 + 1e-9)).all(axis=1)

        angles = np.linspace(0, np.pi / 2, 2 if self.sharp else 13)
        angles = np.concatenate([[0, 0], angles, [np.pi / 2] * 2])
        normals = np.column_stack([np.cos(angles), np.sin(angles)])
        starts = centre + rounding * normals
        starts[:2, 1] -= reach[1] * np.array([1, 0.5])
        starts[-2:, 0] -= reach[0] * np.array([0.5, 1])
        self._extrapolate = np.eye(len(angles))
        if self.sharp:
            self._extrapolate[2:4] = [[-1, 2, 0, 0, 0, 0], [0, 0, 0, 0, 2, -1]]

        planes = _meridian_planes(grid.dimension, axis)
        starts, normals = starts @ planes, normals @ planes  # (plane, section, coordinate)
        lines = starts[:, :, None] + normals[:, :, None] * t * (1 + _ABSCISSAE[:, None]) / 2
        self._along = probe(grid, lines.reshape(-1, grid.dimension))
        self._ends = np.stack([starts, starts + t * normals]).reshape(-1, grid.dimension)
        self._at_ends = probe(grid, self._ends)
        normals = np.pad(normals, ((0, 0), (0, 0), (0, 3 - grid.dimension)))
        self._in_wall = np.eye(3) - normals[..., :, None] * normals[..., None, :]

    def linearise(self, stress: Floats, temperature: Floats) -> Linearised:
        """Only stresses in the wall's plane bend it, as in the pressure-vessel codes."""
        along = self._along(stress).reshape(*self._in_wall.shape[:2], -1, 3, 3)
        along = np.einsum("ts,psqij->ptqij", self._extrapolate, along)
        membrane = np.einsum("q,psqij->psij", _WEIGHTS / 2, along)
        bending = self._in_wall @ np.einsum("q,psqij->psij", 1.5 * _WEIGHTS * _ABSCISSAE, along) @ self._in_wall
        return Linearised(
            self._ends,
            self._at_ends(temperature),
            np.stack([membrane, membrane]).reshape(-1, 3, 3),
            np.stack([-bending, bending]).reshape(-1, 3, 3),
        )


def _meridian_planes(dimension: int, axis: int) -> Floats:
    """For each corner examined, the directions away from the axis and out through the lid."""
    if dimension == 2:
        return np.array([[[1.0, 0.0], [0.0, end]] for end in (1.0, -1.0)])
    azimuths = np.linspace(0, 2 * np.pi, AZIMUTHS, endpoint=False)
    outward = np.insert(np.column_stack([np.cos(azimuths), np.sin(azimuths)]), axis, 0.0, axis=1)
    return np.array([[radial, end * np.eye(3)[axis]] for radial in outward for end in (1.0, -1.0)])
