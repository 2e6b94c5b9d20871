"""The part of a mesh in which the melt may move, whole on every rank."""

from typing import Any

import numpy as np
from mpi4py import MPI
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from epcm.arrays import Floats, Indices
from epcm.fenics import fem, ufl
from epcm.meshes.domain import Domain
from epcm.meshes.grid import Grid

WETTED = ("core", "insert")


class Region:
    """Straight triangles with a linear stream function ψ, whose velocity is u = (∂ψ/∂z, −∂ψ/∂x) / w.

    The weight w is 2πr about an axis. A planar flow has one depth throughout: that which gives the melt its volume.
    """

    def __init__(self, grid: Grid, volume: float) -> None:
        cells = grid.cells_in(*WETTED)
        vertices, simplices = np.unique(grid.simplices[cells], return_inverse=True)
        straight = Grid(grid.points[vertices], simplices.reshape(-1, 3), grid.cell_regions[cells], {}, grid.frame)
        self.domain = domain = Domain(straight, MPI.COMM_SELF)
        self.vertices, self.cell_numbers = vertices[domain.vertex_numbers], cells[domain.cell_numbers]  # in the grid
        self.cell_regions = grid.cell_regions[self.cell_numbers]
        self.points, self.cells = grid.points[self.vertices], np.array(domain.space.dofmap.list, dtype=np.int64)
        self.dx = ufl.dx(domain=domain.mesh, degree=1)
        self._constants = fem.functionspace(domain.mesh, ("DG", 0))

        (ax, az), (bx, bz) = (self.points[self.cells[:, 1:]] - self.points[self.cells[:, :1]]).transpose(1, 2, 0)
        turning = ax * bz - az * bx
        self.cell_areas, about_axis = np.abs(turning) / 2, grid.frame.kind == "axisymmetric"
        radii = self.points[self.cells, 0].mean(axis=1)
        self.weights = 2 * np.pi * radii if about_axis else np.full(len(cells), volume / self.cell_areas.sum())
        self.w = self.by_cell(self.weights)
        self.areas, self.volumes = self.lumped(1.0), self.lumped(self.weights)

        rim = self._find_edges(np.where(turning[:, None] > 0, self.cells, self.cells[:, ::-1]))
        on_axis = about_axis & (self.points[:, 0] < 1e-9 * np.ptp(self.points[:, 0]))
        free = on_axis[rim].all(axis=1) | np.isin(self.vertices[rim], grid.simplices[grid.cells_in("gas")]).all(axis=1)
        self.on_axis, self.on_wall = on_axis, np.isin(np.arange(len(self)), rim[~free])
        self.slipping = on_axis | np.isin(np.arange(len(self)), rim) & ~self.on_wall
        self.unknowns = self._number_unknowns(rim)

        f, g = ufl.TrialFunction(domain.space), ufl.TestFunction(domain.space)
        self.derivatives = [self.matrix(f.dx(axis) * g * self.dx) for axis in (0, 1)]
        self.gradient = sparse.vstack([sparse.diags(1 / self.areas) @ each for each in self.derivatives], format="csr")
        self.conductances = -self.matrix(ufl.inner(ufl.grad(f), ufl.grad(g)) * self.w * self.dx)[*self.edges.T]

    def __len__(self) -> int:
        return len(self.points)

    def by_cell(self, values: Floats | float = 0.0) -> Any:
        function = fem.Function(self._constants)
        function.x.array[:] = values
        return function

    def lumped(self, by_cell: Floats | float) -> Floats:
        """Each node's share of the integral, without the weight."""
        return np.bincount(self.cells.ravel(), np.repeat(by_cell * self.cell_areas / 3, 3))

    def matrix(self, form: Any) -> Any:
        assembled = fem.assemble_matrix(self.domain.compile(form))
        return sparse.csr_array((assembled.data, assembled.indices, assembled.indptr), copy=True)

    def velocity(self, stream: Floats) -> Floats:
        across, up = (derivative @ stream * ~self.on_wall / self.volumes for derivative in self.derivatives)
        return np.column_stack([up * ~self.on_axis, -across])

    def _find_edges(self, anticlockwise: Indices) -> Indices:
        """The edges, and the matrix that gives the volume flowing along each, from node to node. Returns the rim's.

        Within a cell that flow is the rise of ψ from the edge's middle to the centre, so each node's flows sum to zero.
        """
        a, b, c = (np.roll(anticlockwise, -turn, axis=1).ravel() for turn in range(3))
        keys = np.minimum(a, b) * len(self) + np.maximum(a, b)
        keys, first, edge, sides = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
        self.edges, self.edge_cells = np.column_stack(np.divmod(keys, len(self))), self.cell_numbers[first // 3]
        rises = np.outer([-1 / 6, -1 / 6, 1 / 3], np.where(a < b, 1.0, -1.0))
        self.flows = sparse.csr_array((rises.ravel(), (np.tile(edge, 3), np.concatenate([a, b, c]))))
        self.spans = self.points[self.edges[:, 1]] - self.points[self.edges[:, 0]]
        return self.edges[sides == 1]

    def _number_unknowns(self, rim: Indices) -> Indices:
        """Each node's unknown: −1 on an outer rim, where ψ is zero, and one in common around each hole."""
        rims, pools = (self._groups(edges) for edges in (rim, self.edges))
        from_left = np.argsort(self.points[:, 0], kind="stable")
        outer = rims[from_left[np.unique(pools[from_left], return_index=True)[1]]]
        unknowns, inner = np.full(len(self), -1), ~np.isin(rims, outer)
        unknowns[inner] = np.unique(rims[inner], return_inverse=True)[1]
        return unknowns

    def _groups(self, edges: Indices) -> Indices:
        links = sparse.coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(len(self), len(self)))
        return connected_components(links, directed=False)[1]
