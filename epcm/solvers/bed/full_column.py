"""A DOLFINx capsule in each axial cell."""

import math

import numpy as np

from epcm.arrays import Floats
from epcm.solvers.meshed_capsule import MeshedCapsule


class FullColumn:
    """Each capsule's Newton system is solved for its residual and for a kelvin more outside, which folds it onto the
    fluid's temperature as exactly as a chain is."""

    def __init__(self, model: MeshedCapsule, enthalpy: Floats) -> None:
        self.model, self.bodies = model, model.bodies(enthalpy)
        self.back_temperature = np.zeros(len(enthalpy))
        radius = np.linalg.norm(model.grid.vertices[model.domain.vertex_numbers], axis=1)
        self._back_shares = model.shares(model.volumes.sum(axis=1) * (radius > 0.99 * radius.max()))
        self._offsets, self._gains = np.zeros((2, *enthalpy.shape))
        self._face = np.zeros(len(enthalpy))

    def begin(self) -> None:
        self.bodies.settle()
        self.bodies.update_convection()

    def linearise(self, base: Floats, span: float, film: Floats, back: Floats) -> Floats:
        bodies, conduction, shares = self.bodies, self.model.conduction, self.model.surface_shares
        self._face = bodies.temperature @ shares
        films, backs = np.outer(film, shares), np.outer(back[0], self._back_shares)
        diagonals = bodies.capacity / span + films + backs
        loads = (base - bodies.enthalpy) / span + films * (self._face[:, None] - bodies.temperature)
        loads += backs * (back[1][:, None] - bodies.temperature)
        for body in range(len(bodies)):
            self._offsets[body] = conduction.solve(loads[body] + conduction.linearise(bodies, body, diagonals[body]))
            self._gains[body] = conduction.solve(films[body])
        lag = 1 - self._gains @ shares
        return np.array([film * lag, self._face + self._offsets @ shares / lag])

    def correct(self, outside: Floats) -> float:
        change = self._offsets + self._gains * (outside - self._face)[:, None]
        self.back_temperature = (self.bodies.temperature + change) @ self._back_shares
        return self.bodies.correct(change)

    def advance(self, size: float) -> float:
        return math.inf

    def remember(self) -> Floats:
        return self.bodies.shift[:, None]

    def recall(self, rows: Floats) -> None:
        self.bodies.shift = rows[:, 0].copy()
