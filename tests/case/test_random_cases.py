"""Whatever valid case is drawn, the run conserves energy and stays between the temperatures that it imposes."""

import random

import numpy as np
import pytest

import epcm

SLACK = 1e-3  # of the temperature span


def drawn(study, rng):
    """Overrides of the sample case, and the temperatures that they impose."""
    temperatures = [rng.uniform(450, 550), rng.uniform(600, 750), rng.uniform(450, 550)]
    start, *later = (f"{temperature} K" for temperature in temperatures)
    changes = {
        "initial.temperature": start,
        "materials.salt.melting_range": rng.choice([0, 2, 30]),
        "materials.salt.latent_heat": rng.uniform(5e4, 4e5),
        "materials.salt.conductivity": {"solid": 10 ** rng.uniform(-0.3, 1.5), "liquid": rng.uniform(0.4, 1)},
        "capsules.ball.diameter": rng.choice(["20 mm", "50 mm"]),
        "capsules.ball.convection": rng.choice(["none", "correlation"]),
        "numerics": {"resolution": 4, "tolerance": 1e-3},
        "output.fields": False,
    }
    steps = [{"duration": 10 ** rng.uniform(2, 4)} for _ in later]
    for step, temperature in zip(steps, later, strict=True):
        signal = rng.choice([temperature, {"from": start, "to": temperature}])
        if study == "bed":
            step |= {"inlet_temperature": signal, "mass_flow": rng.uniform(0.1, 2)}
            step["direction"] = rng.choice(["up", "down"])
        else:
            step |= {"ambient_temperature": signal, "heat_transfer_coefficient": 10 ** rng.uniform(1, 3)}
    if study == "bed":
        changes |= {"bed.porosity": rng.uniform(0.3, 0.5), "bed.axial_dispersion": rng.random() < 0.5}
        steps.insert(1, {"duration": 600, "mass_flow": 0})
    return changes | {"steps": steps}, temperatures


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("study", ["capsule", "bed"])
def test_energy_is_conserved_and_temperatures_are_bounded(build, study, seed):
    changes, imposed = drawn(study, random.Random(seed))
    result = epcm.run(build(study, changes))
    assert abs(result.summary["energy_balance_error"]) < 1e-6
    found = np.concatenate([column for name, column in result.history.items() if name.endswith("temperature_K")])
    slack = SLACK * np.ptp(imposed)
    assert min(imposed) - slack <= np.nanmin(found) and np.nanmax(found) <= max(imposed) + slack
