"""Cases that run in hundredths of a second, for studies of many variants."""

import csv

from made_up import BED, CAPSULE, DISCHARGE, merged

QUIET = {"output.report": False}
WITH_REPORT = {"output.report": True}
ROCK_BED = merged(
    BED,
    {
        "capsules.ball.core": "rock",
        "materials.rock.price": 0.1,
        "bed.model": "lumped",
        "initial.temperature": "700 K",
        "steps": [DISCHARGE | {"duration": 9000, "until": {"outlet_below": "650 K"}}],
        "numerics": {"resolution": 4, "axial_cells": 12, "tolerance": 1e-3},
        "output": {},
    },
    QUIET,
)
ROCK_BALL = merged(CAPSULE, {"capsules.ball.core": "rock", "steps.0.duration": 600, "numerics.resolution": 4}, QUIET)


def rows_in(out):
    with (out / "table.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def column(out, name):
    return [float(row[name]) for row in rows_in(out)]


def has_charts(out):
    page = (out / "report.html").read_text(encoding="utf-8")
    return 'class="chart"' in page and "The report" not in page
