"""The excess of outer pressure at which a thin shell may collapse."""

import math

from epcm.case.model import Capsule

# The share of a perfect shell's collapse pressure that a real one is trusted with. Spheres feel dents the most.
KNOCK_DOWN = {"sphere": 0.14, "cylinder": 0.75}


def buckling_pressure(capsule: Capsule, temperature: float) -> float | None:
    """A low estimate, from the classical sphere and the long tube. None for other shapes."""
    if capsule.shell is None or capsule.shape not in KNOCK_DOWN:
        return None
    material, thickness = capsule.shell.material, capsule.shell.thickness
    modulus, poisson = float(material.youngs_modulus(temperature)), float(material.poisson_ratio(temperature))
    slenderness = thickness / ((capsule.diameter - thickness) / 2)
    if capsule.shape == "sphere":
        classical = 2 * modulus * slenderness**2 / math.sqrt(3 * (1 - poisson**2))
    else:
        classical = modulus * slenderness**3 / (4 * (1 - poisson**2))
    return KNOCK_DOWN[capsule.shape] * classical
