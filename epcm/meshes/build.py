"""The grid of a capsule, from its description."""

from epcm import cache
from epcm.case.filling import filling
from epcm.case.model import Capsule
from epcm.meshes.cells import assemble
from epcm.meshes.grid import Frame, Grid
from epcm.meshes.outline import Outline, find_levels
from epcm.meshes.section import Section
from epcm.meshes.sizing import Sizing


def capsule_grid(capsule: Capsule, resolution: int) -> Grid:
    """Serial and repeatable, and kept on disk."""
    thickness = capsule.shell.thickness if capsule.shell else 0.0
    molten, fill = filling(capsule).molten_share, capsule.insert.fill if capsule.insert else 0.0
    radius = capsule.diameter / 2
    half, corner = (radius, radius) if capsule.shape == "sphere" else (capsule.length / 2, capsule.corner_radius)
    unit = min(radius, half) - thickness
    outline = Outline((radius - thickness) / unit, (half - thickness) / unit, corner / unit, thickness / unit)
    sizing = Sizing.for_flow(resolution) if capsule.convection == "resolved" else Sizing(resolution)
    frame = Frame("axisymmetric")

    def compute() -> cache.Arrays:
        marks = [-outline.height, -outline.box[1], outline.box[1], outline.height]
        levels = find_levels(lambda z: outline.volume_below(z, frame), marks, molten, fill)
        points, cells, regions = Section(outline, levels, sizing, whole=False).mesh()
        grid, _ = assemble(points * unit, cells, regions, frame)
        return {"points": grid.points, "cells": grid.cells, "regions": grid.cell_regions, **grid.boundaries}

    arrays = cache.cached("mesh", [outline, unit, sizing, molten, fill, cache.source_digest("meshes")], compute)
    return Grid(arrays.pop("points"), arrays.pop("cells"), arrays.pop("regions"), arrays, frame)
