"""Natural convection in the melt, as a Nusselt number that multiplies its conductivity."""

import numpy as np

from epcm.arrays import Floats
from epcm.case.model import Capsule
from epcm.materials.foam import permeability
from epcm.solvers.depths import Depths

GRAVITY = 9.80665
LAYER_CONSTANT = 0.2


class MeltConvection:
    def __init__(self, capsule: Capsule, depths: Depths, liquidus: float, high: float) -> None:
        self.depths = depths
        core, insert = capsule.core, capsule.insert
        self.superheats = np.linspace(0, max(high - liquidus, 1.0), 17)
        film = liquidus + self.superheats
        density, conductivity = core.density(film, "liquid"), core.conductivity(film, "liquid")
        diffusivity = conductivity / (density * core.heat_capacity(film, "liquid"))
        viscosity = core.viscosity(film) / density
        prandtl = viscosity / diffusivity
        rayleigh = GRAVITY * np.abs(core.volume_expansion(film)) / (viscosity * diffusivity)
        self.buoyancy = rayleigh * prandtl / (0.861 + prandtl)
        self.permeability = (
            permeability(insert.porosity, insert.pores_per_inch) if insert and insert.pores_per_inch else 0.0
        )

    def enhancement(self, liquid_fraction: Floats, wall: Floats, least: Floats, most: Floats) -> Floats:
        """Nu - 1 in the open melt and in an insert, for each capsule, from its superheats."""
        difference = np.maximum(wall - least, most - wall)
        drive = np.interp((least + most) / 2, self.superheats, self.buoyancy) * difference
        layer = self.depths.holding(liquid_fraction)
        open_melt = (1 + LAYER_CONSTANT**4 * drive * layer**3) ** 0.25 - 1
        porous = (1 + (drive * self.permeability * layer / 40) ** 2) ** 0.25 - 1
        return np.column_stack([open_melt, np.minimum(open_melt, porous)])

    def warnings(self) -> list[str]:
        return []
