"""One mesh of the shell, from its load to the place that is nearest to failing."""

import numpy as np

from epcm.arrays import Floats
from epcm.case.model import Capsule
from epcm.meshes.grid import Grid
from epcm.solvers.shell import criteria
from epcm.solvers.shell.corner import Corners, Linearised, meridian_coordinates
from epcm.solvers.shell.elasticity import ElasticShell
from epcm.solvers.shell.recovery import Recovery
from epcm.solvers.shell.state import Corner, ShellState
from epcm.solvers.shell.walls import Outline


class WallModel:
    """Temperatures and fields are on this mesh's own vertices."""

    def __init__(self, capsule: Capsule, grid: Grid) -> None:
        assert capsule.shell is not None
        self.capsule, self.grid, self.material = capsule, grid, capsule.shell.material
        self.elastic = ElasticShell(grid, self.material, capsule.sealed_at.temperature)
        self._recover = Recovery(grid)
        self._weibull = criteria.Weibull(grid, self.material) if criteria.has_weibull_data(self.material) else None
        self._corners: Corners | None = None
        self._notched = len(self._recover.notches) > 0
        if capsule.shape == "cylinder" and grid.frame.kind != "planar":
            self._axis = _axis_of(grid, capsule)
            self._corners = Corners(
                grid, Outline.of(capsule), self._axis, _cell_size(grid) if grid.dimension == 3 else 0
            )
            self._notched = self._corners.sharp

    def load(self, temperature: Floats, inner_pressure: float, outer_pressure: float) -> ShellState:
        displacement, by_cell = self.elastic.solve(temperature, inner_pressure, outer_pressure)
        nodal = self._recover(by_cell, self.material.poisson_ratio(temperature), inner_pressure, outer_pressure)
        fields = {"displacement_m": displacement, **_measures(nodal)}
        von_mises, principal = fields["von_mises_Pa"], fields["principal_stress_Pa"]
        points, local_temperature, corner = self.grid.vertices, temperature, None

        if self._corners:
            sections = self._corners.linearise(nodal, temperature)
            linearised = _measures(sections.membrane + sections.bending)
            corner = _worst_section(sections, linearised["von_mises_Pa"])
            # A metal yields its peak away harmlessly. A ceramic cannot, so it is held to the peak if there is one.
            if self._corners.sharp or not self.material.brittle:
                covered = self._corners.covers
                nodal = _capped(nodal, principal, covered, linearised["principal_stress_Pa"].max())
                von_mises = np.concatenate([von_mises[~covered], linearised["von_mises_Pa"]])
                principal = np.concatenate([principal[~covered], linearised["principal_stress_Pa"]])
                points = np.concatenate([points[~covered], sections.points])
                local_temperature = np.concatenate([temperature[~covered], sections.temperature])

        stress = np.maximum(principal, 0) if self.material.brittle else von_mises
        strength = criteria.strength(self.material, local_temperature)
        worst = int(np.argmax(stress / strength))
        return ShellState(
            von_mises=float(von_mises.max()),
            principal=float(principal.max()),
            safety_factor=criteria.safety_factor(stress[worst] / strength[worst]),
            where=self._describe(points[worst]),
            position=tuple(points[worst].tolist()),
            stress=float(stress[worst]),
            strength=float(strength[worst]),
            temperature=float(local_temperature[worst]),
            coldest=float(temperature.min()),
            hottest=float(temperature.max()),
            corner=corner,
            notched=self._notched,
            risks=self._weibull.risks(nodal, temperature) if self._weibull else None,
            fields=fields,
        )

    def _describe(self, point: Floats) -> str:
        inner, outer = (
            np.linalg.norm(self.grid.points[self.grid.boundaries[face].ravel()] - point, axis=1).min()
            for face in ("cavity", "surface")
        )
        if self.capsule.shape == "mesh":
            place = "the shell, at (" + ", ".join(f"{1e3 * coordinate:.1f}" for coordinate in point) + ") mm"
            return f"{'inner surface' if inner == 0 else 'outer surface' if outer == 0 else 'interior'} of {place}"
        outline = Outline.of(self.capsule)
        if self._corners is None:
            distance = float(np.linalg.norm(point))
            height = "top" if point[-1] > distance / 2 else "bottom" if point[-1] < -distance / 2 else "side"
            return f"{_layer((outline.radius - distance) / outline.thickness)} of the wall, at the {height}"
        return _place_on_cylinder(
            outline, meridian_coordinates(point, self._axis), self.capsule.orientation == "vertical"
        )


def _place_on_cylinder(outline: Outline, point: Floats, upright: bool) -> str:
    lid = "the lid" if not upright else "the top lid" if point[1] > 0 else "the bottom lid"
    beyond = np.abs(point) - outline.corner_centre
    layer = _layer(1 - (float(np.linalg.norm(np.maximum(beyond, 0))) - outline.inner_radius) / outline.thickness)
    if (beyond >= -1.01 * outline.thickness).all():
        return f"{layer} of {lid}'s corner"
    if beyond[0] > beyond[1]:
        return f"{layer} of the side wall"
    return f"{layer} of {lid}" + ("'s centre" if point[0] < outline.radius / 4 else "")


def _layer(depth: float) -> str:
    return "outer surface" if depth < 0.02 else "inner surface" if depth > 0.98 else "interior"


def _measures(stress: Floats) -> dict[str, Floats]:
    principal = criteria.principal_stresses(stress).max(axis=-1)
    return {"von_mises_Pa": criteria.von_mises(stress), "principal_stress_Pa": principal}


def _worst_section(sections: Linearised, totals: Floats) -> Corner:
    worst = np.argmax(totals)
    membrane, bending = criteria.von_mises(np.array([sections.membrane[worst], sections.bending[worst]]))
    return Corner(float(membrane), float(bending), float(totals[worst]))


def _capped(stress: Floats, principal: Floats, covered: Floats, limit: float) -> Floats:
    """Scaled down where covered, so that a singularity's infinite risk does not enter Weibull's integral."""
    over = np.logical_and(covered, principal > max(limit, 0))
    capped = stress.copy()
    capped[over] *= (max(limit, 0) / principal[over])[:, None, None]
    return capped


def _axis_of(grid: Grid, capsule: Capsule) -> int:
    """The coordinate along which a cylinder's axis runs."""
    if grid.dimension == 2 or capsule.orientation == "vertical":
        return grid.dimension - 1
    radii = [meridian_coordinates(grid.vertices, axis)[:, 0].max() for axis in (0, 1)]
    return int(np.argmin(np.abs(np.array(radii) - capsule.diameter / 2)))


def _cell_size(grid: Grid) -> float:
    corners = grid.points[grid.boundaries["cavity"]]
    return float(np.median(np.linalg.norm(corners[:, 1] - corners[:, 0], axis=1)))
