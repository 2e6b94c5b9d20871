import pickle

import numpy as np
import pytest

from epcm.errors import InputError
from epcm.materials.define import define
from epcm.materials.foam import MODELS, foam_conductivity, forchheimer_coefficient, permeability
from epcm.materials.library import material
from epcm.materials.mixtures import lewis_nielsen, maxwell_eucken, mixture

TEMPERATURES = np.append(np.linspace(250, 1400, 300), [514.0, 1157.0])


@pytest.mark.parametrize("salt_is_matrix", [True, False])
def test_a_mixture_conserves_enthalpy_and_volume(salt_is_matrix):
    salt, ceramic = material("Na2SO4"), material("alumina")
    parts, fraction = ((salt, ceramic), 0.2) if salt_is_matrix else ((ceramic, salt), 0.8)
    blend = pickle.loads(pickle.dumps(mixture("blend", *parts, filler_mass_fraction=fraction)))
    enthalpy = 0.8 * salt.enthalpy(TEMPERATURES) + 0.2 * ceramic.enthalpy(TEMPERATURES)
    volume = 0.8 / salt.density(TEMPERATURES) + 0.2 / ceramic.density(TEMPERATURES)
    assert blend.enthalpy(TEMPERATURES) == pytest.approx(enthalpy, rel=1e-12)
    assert blend.density(TEMPERATURES) == pytest.approx(1 / volume, rel=2e-7)
    assert {part.name: share for part, share in blend.components} == pytest.approx({"Na2SO4": 0.8, "alumina": 0.2})
    assert blend.has("viscosity") == salt_is_matrix


def test_kleins_micro_pebble():
    alumina = define("alumina", {"density": 3600, "price": 33}, material("alumina"))
    salt = define("salt", {"price": 2.65}, material("Na2SO4"))
    pebble = mixture("micro", salt, alumina, filler_volume_fraction=0.5, porous=True)
    mass = 6 * 0.6 * pebble.density(293.15)
    assert [mass * share for _, share in pebble.components] == pytest.approx([3700, 6500], rel=0.01)
    assert mass * pebble.price == pytest.approx(223672, rel=1e-3)
    assert pebble.density(TEMPERATURES) == pytest.approx(pebble.density(293.15))
    assert not pebble.has("viscosity") and salt.components == ((salt, 1.0),)
    expected = maxwell_eucken(salt.conductivity(TEMPERATURES), alumina.conductivity(TEMPERATURES), 0.5)
    assert pebble.conductivity(TEMPERATURES[:-1]) == pytest.approx(expected[:-1], rel=2e-4)


def test_conductivity_formulas():
    hashin_shtrikman = 0.5 + 0.3 / (1 / (30 - 0.5) + 0.7 / (3 * 0.5))
    assert maxwell_eucken(0.5, 30, 0.3) == pytest.approx(hashin_shtrikman)
    assert lewis_nielsen(1, 11, 0.25) == pytest.approx(1.3 / (1 - 0.2 * 1.22365), rel=1e-5)  # B = 0.8


@pytest.mark.parametrize(
    ("filler", "options", "message"),
    [
        ("alumina", {}, "either"),
        ("alumina", {"filler_volume_fraction": 0.2, "filler_mass_fraction": 0.2}, "either"),
        ("alumina", {"filler_volume_fraction": 20}, "below 1"),
        ("alumina", {"filler_volume_fraction": 0.7, "conductivity_model": "lewis-nielsen"}, "below 0.637"),
        ("alumina", {"filler_volume_fraction": 0.2, "conductivity_model": "series"}, "maxwell-eucken"),
        ("KNO3", {"filler_volume_fraction": 0.2}, "both melt"),
    ],
)
def test_bad_mixtures_are_refused(filler, options, message):
    with pytest.raises(InputError, match=message):
        mixture("blend", material("NaNO3"), material(filler), **options)


@pytest.mark.parametrize(
    ("salt_k", "porosity", "published"),
    [
        (0.45, 0.95, [0.565, 0.496, 0.485, 0.522]),
        (0.79, 0.95, [0.965, 0.869, 0.851, 0.914]),
        (0.45, 0.90, [0.710, 0.547, 0.532, 0.602]),
        (0.79, 0.90, [1.178, 0.955, 0.932, 1.050]),
    ],
)
def test_zhangs_sixteen_conductivities(salt_k, porosity, published):
    # The table follows from 43 and 0.79 W/(m K), and not from the 17 and 0.78 that the paper states.
    ours = [foam_conductivity(f"zhang-{n}", salt_k, 43, porosity) for n in (1, 2, 3, 4)]
    assert ours == pytest.approx(published, abs=1e-3)


@pytest.mark.parametrize("model", MODELS)
def test_foam_models_lie_between_series_and_parallel(model):
    assert 1 / (0.9 / 0.5 + 0.1 / 20) < foam_conductivity(model, 0.5, 20, 0.9) < 0.9 * 0.5 + 0.1 * 20
    assert foam_conductivity(model, 0.5, 20, 1.0) == pytest.approx(0.5)


def test_connected_foam_in_air():
    assert foam_conductivity("bhattacharya", 0.0265, 218, 0.9) == pytest.approx(7.7, abs=0.05)
    assert foam_conductivity("lemlich", 0.0265, 218, 0.9) == pytest.approx(7.3, abs=0.05)


def test_foam_drag():
    # By hand, with struts of 0.12046 pore diameters.
    assert permeability(0.95, 10) == pytest.approx(9.65e-8, rel=2e-3)
    assert forchheimer_coefficient(0.95, 10) == pytest.approx(0.0991, rel=2e-3)
    with pytest.raises(InputError, match="porosity"):
        permeability(95, 10)
