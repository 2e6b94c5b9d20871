"""A quantity that varies through a step."""

from dataclasses import dataclass

import numpy as np

from epcm.arrays import Floats


@dataclass(frozen=True, eq=False)
class Signal:
    """Linear between rising `times`, which count from the step's start, and held beyond them."""

    times: Floats
    values: Floats

    @classmethod
    def constant(cls, value: float) -> "Signal":
        return cls(np.zeros(1), np.array([float(value)]))

    def __call__(self, time: float) -> float:
        if self.values.size == 1:
            return float(self.values[0])
        return float(np.interp(time, self.times, self.values))

    @property
    def extremes(self) -> tuple[float, float]:
        return float(self.values.min()), float(self.values.max())
