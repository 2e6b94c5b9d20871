"""The frame in which a lying cylinder's cross-section stands for the closed cylinder."""

import numpy as np

from epcm.errors import InputError
from epcm.meshes.body import Body
from epcm.meshes.grid import Frame


def lying_frame(body: Body) -> Frame:
    """A weight with the cavity's volume and the outer area: L - 2R + 3r, if the corners are sharp."""
    radius, half = body.width, body.height
    if half < radius * (1 - 1e-9):
        raise InputError(
            "A lying cylinder shorter than its diameter has no cross-section that can stand for it. "
            "Set dimensions = 3, or stand it upright."
        )
    inner, rounding = radius - body.thickness, max(body.corner - body.thickness, 0.0)
    volume = cylinder_volume(inner, half - body.thickness, rounding)
    at_rim = cylinder_area(radius, half, body.corner) / (2 * np.pi * radius)
    flare = (at_rim - volume / (np.pi * inner**2)) / (radius - 2 * inner / 3)
    depth = at_rim - flare * radius
    if depth < 0:  # a ball of a cylinder: keep the volume, and so the mass
        depth, flare = 0.0, 1.5 * volume / (np.pi * inner**3)
    # Rounded ends are taken to fade as square ones do, since the exact series is for those.
    return Frame("planar", depth, flare, _fade(half / radius) / radius, radius)


def cylinder_volume(radius: float, half: float, corner: float) -> float:
    flat = radius - corner
    end = np.pi * corner * (flat**2 + np.pi / 2 * flat * corner + 2 / 3 * corner**2)
    return 2 * (np.pi * radius**2 * (half - corner) + end)


def cylinder_area(radius: float, half: float, corner: float) -> float:
    flat = radius - corner
    return 2 * np.pi * (2 * radius * (half - corner) + flat**2 + np.pi * flat * corner + 2 * corner**2)


def _fade(half: float) -> float:
    """The fade that gives the closed cylinder's mean temperature under uniform heating, for a unit radius."""
    from scipy.integrate import fixed_quad
    from scipy.optimize import brentq
    from scipy.special import jn_zeros

    depth, flare, roots = 2 * half - 2, 3.0, jn_zeros(0, 400)
    exact = np.sum(4 / roots**4 * (1 - np.tanh(roots * half) / (roots * half)))

    def mean_temperature(fade: float) -> float:
        frame = Frame("planar", depth, flare, fade, 1.0)
        dissipation, _ = fixed_quad(
            lambda r: (depth * r**2 / 2 + flare * r**3 / 3) ** 2 / (r * frame.conduction_weight((r, 0))), 0, 1, n=40
        )
        return float(dissipation / (depth / 2 + flare / 3))

    return float(brentq(lambda fade: mean_temperature(fade) - exact, -1.0, 0.99))
