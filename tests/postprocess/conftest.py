"""Made-up results with every key that a capsule or bed run may hold. The numbers are not physics."""

import numpy as np
import pytest
from scipy.spatial import Delaunay

from epcm import cache
from epcm.postprocess.result import FieldSeries, Result

HOUR, KILOWATT_HOUR, RADIUS = 3600.0, 3.6e6, 0.02


def make_series(kind="axisymmetric", flow=False):
    """A sphere or disc that melts from the outside, with gas above the core."""
    rings = [np.zeros((1, 3 if kind == "solid" else 2))]
    for radius in np.linspace(0, RADIUS, 11)[1:]:
        angles = np.linspace(-np.pi / 2, np.pi / 2 if kind == "axisymmetric" else 1.45 * np.pi, 41)
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
        if kind == "solid":
            up, turn = np.linspace(-1, 1, 300), 2.39996 * np.arange(300) + 500 * radius
            directions = np.column_stack([np.sqrt(1 - up**2) * np.cos(turn), np.sqrt(1 - up**2) * np.sin(turn), up])
        rings.append(radius * directions)
    points = np.vstack(rings)
    cells = Delaunay(points).simplices.astype(np.int64)
    r = np.linalg.norm(points, axis=1) / RADIUS
    regions = np.where(r[cells].max(1) > 0.95, 3, np.where(points[cells, -1].mean(1) > 0.6 * RADIUS, 2, 0))
    names = ("core", "insert", "gas", "shell")
    series = FieldSeries("top", "capsule at the top", points, cells, regions, names, kind == "axisymmetric")
    for share in np.linspace(0, 1, 9):
        molten = np.clip((r - 1 + 1.1 * share) / 0.1, 0, 1)
        frame = {
            "temperature_K": 1100 + 60 * share * r**2,
            "liquid_fraction": molten,
            "displacement_m": 1e-3 * share * points * (r > 0.85)[:, None],
            "von_mises_Pa": 4e7 * share * (r > 0.85) / np.maximum(r, 0.1) ** 3,
        }
        if flow:
            swirl = np.zeros_like(points)
            swirl[:, 0], swirl[:, -1] = -points[:, -1], points[:, 0]
            frame["velocity_m_per_s"] = 0.1 * swirl * (molten * (r < 0.85))[:, None]
        series.times.append(600 * share)
        series.frames.append(frame)
    return series


def make_bed(cycles=1, rows_per_cycle=200):
    time = np.linspace(0, 8 * HOUR * cycles, rows_per_cycle * cycles + 1)
    phase = time % (8 * HOUR) / (8 * HOUR)
    full = np.sin(np.pi * phase) ** 2
    charge = {"kind": "charge", "duration_s": 5 * HOUR, "ended_by": "duration", "until": None}
    charge |= {"energy_in_J": 990 * KILOWATT_HOUR, "fluid_energy_J": 1000 * KILOWATT_HOUR, "liquid_fraction": 1.0}
    discharge = {"kind": "discharge", "duration_s": 3 * HOUR, "ended_by": "until", "until": "outlet below 850 °C"}
    discharge |= {"energy_in_J": -910 * KILOWATT_HOUR, "fluid_energy_J": -900 * KILOWATT_HOUR}
    discharge |= {"outlet_temperature_K": 1123.15, "liquid_fraction": 0.1, "loss_J": 3e7, "max_pressure_drop_Pa": 4e3}
    worst = {"time_s": HOUR, "where": "inner surface", "temperature_K": 1173.15, "stress_Pa": 4e7, "strength_Pa": 1e8}
    layer = {"capsule": "ball", "description": "40 mm sphere of Na2SO4 in alumina", "count": 107430.2}
    summary = {
        "study": "bed",
        "title": "A bed of salt in alumina",
        "ranks": 1,
        "warnings": ["Na2SO4 conductivity is used above its range."],
        "steps": [
            step | {"cycle": cycle, "step": place, "start_s": (8 * cycle + 5 * place) * HOUR}
            for cycle in range(cycles)
            for place, step in enumerate((charge, discharge))
        ],
        "cycles": [{"charged_J": 3.6e9, "discharged_J": 3.24e9, "efficiency": 0.9, "change": 1e-4}] * cycles,
        "periodic": True,
        "energy_balance_error": 3e-12,
        "bed": {"layout": "packed", "fluid": "air", "volume_m3": 6.0, "height_m": 2.0, "porosity": 0.4}
        | {"axial_cells": 60, "model": "reduced", "layers": [layer | {"bottom_m": 0.0, "top_m": 2.0}]},
        "masses_kg": {"Na2SO4": 4000.0, "alumina": 3500.0},
        "total_mass_kg": 7500.0,
        "cost": {"currency": "USD", "by_material": {"Na2SO4": 600.0, "alumina": 7000.0}, "total": 7600.0}
        | {"per_kWh": 8.44, "reference_filler": "alumina", "reference_total": 28000.0, "break_even": 20400.0},
        "stress": {"verdict": "holds", "safety_factor": 2.5, "max_pressure_Pa": 2e6, "max_von_mises_Pa": 4e7}
        | {"worst": worst | {"height_m": 1.98}, "trapped_melt": {"pressure_Pa": 9e7, "safety_factor": 0.2}},
        "reduction": {"error": 0.004},
        "measurements": [{"label": "rig", "quantity": "outlet_temperature_K", "rms_error": 5.0, "points": 20}],
        "unverified": ["Na2SO4 conductivity"],
        "sources": {"Na2SO4": {"heat_capacity": "A handbook"}},
        "provenance": {"versions": {"epcm": "0.1.0"}, "inputs": {"case.toml": "ab" * 32}},
        "wall_time_s": {"bed": 0.1},
    }
    history = {
        "time_s": time,
        "step": (phase > 5 / 8).astype(int),
        "liquid_fraction": full,
        "power_W": 3e5 * np.sin(2 * np.pi * phase),
        "stored_energy_J": 3.6e9 * full,
        "inlet_temperature_K": np.where(phase > 5 / 8, 873.15, 1173.15),
        "outlet_temperature_K": np.where(abs(phase - 0.6) < 0.02, np.nan, 873.15 + 300 * full),
    }
    stamps, heights = (each.ravel() for each in np.meshgrid(time[:: rows_per_cycle // 10], np.linspace(0, 2, 30)))
    fluid = 1023 + 150 * np.tanh(4 * (heights - 2 + 2 * stamps / time[-1]))
    sampled = slice(3, 83, 4)
    outlet = history["outlet_temperature_K"][sampled]
    tables = {
        "profiles": {
            "time_s": stamps,
            "height_m": heights,
            "fluid_temperature_K": fluid,
            "core_temperature_K": fluid - 9,
        },
        "stress": {"capsule": ["top"] * 100 + ["bottom"] * 100, "time_s": np.tile(time[:200:2], 2)}
        | {
            "liquid_fraction": np.tile(full[:200:2], 2),
            "pressure_Pa": 1e5 + np.outer([2e6, 1e6], full[:200:2] ** 3).ravel(),
        }
        | {"safety_factor": np.append(np.inf, np.outer([2.5, 4], 1 / (full[:200:2] + 1e-3)).ravel()[1:])},
        "measured": {"label": ["rig"] * 20, "quantity": ["outlet_temperature_K"] * 20, "at_time_s": np.full(20, np.nan)}
        | {"abscissa": time[sampled], "measured": outlet + 5, "predicted": outlet},
    }
    return Result(summary, history, tables)


@pytest.fixture
def series_of():
    return make_series


@pytest.fixture
def bed_of():
    return make_bed


@pytest.fixture
def bed():
    return make_bed()


@pytest.fixture(autouse=True)
def empty_cache(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setattr(cache, "directory", lambda: folder)
