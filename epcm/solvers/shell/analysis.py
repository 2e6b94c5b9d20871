"""A capsule's shell under pressure and a temperature field, whatever its shape."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from epcm import cache
from epcm.arrays import Floats, Indices
from epcm.case.model import Capsule
from epcm.errors import InputError
from epcm.meshes.grid import Grid
from epcm.solvers.shell.pressure import Compliance, has_stress_analysis
from epcm.solvers.shell.probe import Probe, probe
from epcm.solvers.shell.state import ShellState
from epcm.solvers.shell.wall_model import WallModel
from epcm.solvers.shell.walls import Outline, meridian_wall, meshed_wall, ring_wall

# A lid's hold on the side wall has died away after this many times the root of radius times thickness.
END_ZONE = 3.0


class ShellAnalysis:
    """Serial. Meshes and forms are built when first needed.

    A sphere or cylinder that is only ever at one temperature needs no thermal `grid`.
    """

    def __init__(self, capsule: Capsule, grid: Grid | None, resolution: int) -> None:
        if capsule.shell is None or not has_stress_analysis(capsule, grid):
            raise InputError(
                f"Capsule '{capsule.name}' has no stress analysis. That needs a sphere, a cylinder or a mesh, closed "
                "by a shell with youngs_modulus, poisson_ratio, linear_expansion, and yield_strength or "
                "tensile_strength."
            )
        self.capsule, self.material, self.resolution = capsule, capsule.shell.material, resolution
        self._thermal_grid = grid

    @cached_property
    def compliance(self) -> Compliance:
        sealed = self.capsule.sealed_at.temperature
        poisson, wall = float(self.material.poisson_ratio(sealed)), self._whole_wall

        def compute() -> cache.Arrays:
            elastic = self._whole.elastic
            elastic.solve(np.full(len(wall.vertices), sealed), float(self.material.youngs_modulus(sealed)), 0.0)
            return {"inner": elastic.cavity_growth()}

        depends_on = [wall.points, wall.cells, wall.frame, poisson, cache.source_digest("solvers/shell")]
        inner = float(cache.cached("compliance", depends_on, compute)["inner"])
        # The same pressure on both faces squeezes any shape alike.
        return Compliance(inner, inner + 3 * (1 - 2 * poisson))

    @property
    def volumes(self) -> tuple[float, float]:
        """Of the cavity and of the shell."""
        return float(self._whole.elastic.cavity_volume), float(self._whole.elastic.volume)

    @property
    def lacks_ends(self) -> bool:
        """Whether only a section of the shell is known."""
        return self._whole_wall.frame.kind == "planar"

    def load(self, temperature: Floats, inner_pressure: float, outer_pressure: float) -> ShellState:
        """`temperature` is over the thermal grid's vertices, of which only the shell's are read."""
        own_temperature = self._from_grid(temperature)
        state = self._main.load(own_temperature, inner_pressure, outer_pressure)
        fields = {}
        for name, values in state.fields.items():
            fields[name] = np.zeros((len(temperature), *values.shape[1:]))
            fields[name][self._meshed[1]] = self._to_grid(values)
        if self._is_lying_section:
            ends = self._whole.load(self._end_temperature(own_temperature), inner_pressure, outer_pressure)
            state = self._joined(state, ends)
        return replace(state, fields=fields)

    def load_uniformly(self, temperature: float, inner_pressure: float, outer_pressure: float) -> ShellState:
        """With no fields."""
        uniform = np.full(len(self._whole_wall.vertices), temperature)
        return replace(self._whole.load(uniform, inner_pressure, outer_pressure), fields={})

    @property
    def _grid(self) -> Grid:
        assert self._thermal_grid is not None
        return self._thermal_grid

    @property
    def _is_lying_section(self) -> bool:
        return self.capsule.shape == "cylinder" and self._grid.frame.kind == "planar"

    @cached_property
    def _meshed(self) -> tuple[Grid, Indices]:
        return meshed_wall(self._grid)

    @cached_property
    def _whole_wall(self) -> Grid:
        if self.capsule.shape == "mesh":
            return self._meshed[0]
        return meridian_wall(Outline.of(self.capsule), self.resolution)

    @cached_property
    def _whole(self) -> WallModel:
        """The cheapest model of the closed shell."""
        return WallModel(self.capsule, self._whole_wall)

    @cached_property
    def _main(self) -> WallModel:
        """The model in the thermal grid's frame."""
        if self.capsule.shape == "mesh" or self._grid.frame.kind == "axisymmetric":
            return self._whole
        if self._is_lying_section:
            ring = ring_wall(Outline.of(self.capsule), self.resolution, self.capsule.length)
            return WallModel(self.capsule, ring)
        return WallModel(self.capsule, self._meshed[0])

    @cached_property
    def _from_grid(self) -> Probe:
        if self._main.grid is self._meshed[0]:
            return Probe.at_vertices(self._meshed[1])
        return probe(self._grid, self._main.grid.vertices)

    @cached_property
    def _to_grid(self) -> Probe:
        if self._main.grid is self._meshed[0]:
            return Probe.at_vertices(np.arange(len(self._meshed[1])))
        return probe(self._main.grid, self._meshed[0].vertices)

    def _end_temperature(self, section: Floats) -> Floats:
        """For a lying cylinder's ends: the section's steepest profile through the wall, at its hottest level."""
        profiles = section[self._section_rays]
        steepest = profiles[np.argmax(np.ptp(profiles, axis=1))]
        outline, ray = Outline.of(self.capsule), self._main.grid.vertices[self._section_rays[0]]
        beyond = np.maximum(np.abs(self._whole_wall.vertices) - outline.corner_centre, 0)
        radius = np.linalg.norm(beyond, axis=1) + outline.corner_centre[0]
        return np.interp(radius, np.linalg.norm(ray, axis=1), steepest + section.max() - steepest.max())

    @cached_property
    def _section_rays(self) -> Indices:
        """The ring's vertices: a row for each angle, from the inside out."""
        ring = self._main.grid
        angle = np.round(np.arctan2(*ring.vertices.T) % (2 * np.pi), 9)
        order = np.lexsort([np.linalg.norm(ring.vertices, axis=1), angle])
        return order.reshape(len(ring.boundaries["surface"]), -1)

    def _joined(self, section: ShellState, ends: ShellState) -> ShellState:
        """The worse of a lying cylinder's two models. The section bears the risk of the middle, the other the rest."""
        risks = None
        if section.risks is not None and ends.risks is not None:
            outline, wall = Outline.of(self.capsule), self._whole_wall
            middle = max(outline.corner_centre[1] - END_ZONE * np.sqrt(outline.radius * outline.thickness), 0)
            heights = np.abs(wall.points[wall.simplices, 1])
            outside = np.clip((heights.max(axis=1) - middle) / np.ptp(heights, axis=1), 0, 1)
            risks = np.concatenate([section.risks * middle / outline.half_length, ends.risks * outside])
        return replace(
            min(section, ends, key=lambda state: state.safety_factor),
            von_mises=max(section.von_mises, ends.von_mises),
            principal=max(section.principal, ends.principal),
            coldest=section.coldest,
            corner=ends.corner,
            notched=ends.notched,
            risks=risks,
        )
