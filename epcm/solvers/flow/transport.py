"""What the flow carries along the mesh's edges. Heat goes at second order where smooth, and upwind at extremes."""

import numpy as np

from epcm.arrays import Floats, Indices
from epcm.solvers.compiled import kernel
from epcm.solvers.flow.region import Region


def carriers(region: Region, flows: Floats, values: Floats, diffusivity: float) -> Floats:
    """Each edge's flow in two parts: that which carries its first node's value, and that which carries its second's."""
    slopes = (region.gradient @ values).reshape(2, -1)
    return _split(region.edges, region.spans, region.conductances, flows, values, slopes, diffusivity)


@kernel
def _split(
    edges: Indices,
    spans: Floats,
    conductances: Floats,
    flows: Floats,
    values: Floats,
    slopes: Floats,
    diffusivity: float,
) -> Floats:
    """The downstream node's share is a half, limited by the rise before the edge over the rise along it.

    Diffusion along the edge allows a share of its own, which makes no new extreme whatever the values.
    """
    parts = np.zeros((len(edges), 2))
    for edge in range(len(edges)):
        flow = flows[edge]
        if flow != 0:
            side = 0 if flow > 0 else 1
            upstream = edges[edge, side]
            along = values[edges[edge, 1]] - values[edges[edge, 0]]
            before = 2 * (slopes[0, upstream] * spans[edge, 0] + slopes[1, upstream] * spans[edge, 1]) - along
            smooth = before * along / (along**2 + 1e-18)
            share = min(max(smooth, diffusivity * conductances[edge] / abs(flow), 0.0), 0.5)
            parts[edge, side], parts[edge, 1 - side] = (1 - share) * flow, share * flow
    return parts


@kernel
def outflow(edges: Indices, flows: Floats, values: Floats, greatest: Floats) -> Floats:
    """From each node: Galerkin's ∫ (u · ∇q) φ w dx, which conserves kinetic energy. Flow past `greatest` is upwind."""
    leaving = np.zeros(len(values))
    for edge in range(len(edges)):
        a, b = edges[edge, 0], edges[edge, 1]
        excess = max(abs(flows[edge]) - greatest[edge], 0.0)
        carried = (flows[edge] * (values[a] + values[b]) + excess * (values[a] - values[b])) / 2
        leaving[a] += carried
        leaving[b] -= carried
    return leaving
