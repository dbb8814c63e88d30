"""A triangular mesh, on which a Matérn field is approximated by the SPDE method."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg, sparse, spatial

# A ring of vertices surrounds the hauls at this share of their extent, to keep the boundary away from them.
_MARGIN, _RING_VERTICES = 0.15, 16


@dataclass(frozen=True)
class Mesh:
    """A mesh with the eigenvalues and eigenvectors of its Laplacian.

    With a lumped mass matrix the eigenvectors do not depend on the field's range. The field is therefore a
    sum of fixed modes with independent weights, and the range changes only the variances of those.
    """

    triangles: spatial.Delaunay
    eigenvalues: np.ndarray
    # The value of each mode at each vertex, over (vertex, mode).
    modes: np.ndarray
    # The diagonal of the rectangle that holds the hauls.
    extent: float

    @classmethod
    def around(cls, points: np.ndarray, knots: int) -> Self:
        """Spread up to `knots` vertices evenly over the points, and put a ring around them."""
        points = np.unique(points, axis=0)
        extent = float(np.hypot(*np.ptp(points, axis=0)))
        # Each new vertex is the point farthest from those already chosen.
        chosen, distance = [0], np.hypot(*(points - points[0]).T)
        while len(chosen) < min(knots, len(points)) and distance.max() > 1e-3 * extent:
            chosen.append(int(distance.argmax()))
            distance = np.minimum(distance, np.hypot(*(points - points[chosen[-1]]).T))
        angles = np.linspace(0, 2 * np.pi, _RING_VERTICES, endpoint=False)
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
        ring = points[(points @ directions.T).argmax(axis=0)] + _MARGIN * extent * directions
        triangles = spatial.Delaunay(np.vstack([points[chosen], ring]))
        mass, stiffness = _finite_elements(triangles)
        eigenvalues, modes = linalg.eigh(stiffness, np.diag(mass))
        return cls(triangles, eigenvalues.clip(0), modes, extent)

    def interpolation(self, points: np.ndarray) -> sparse.csr_array:
        """Return each point's weights on the vertices. One outside the mesh takes its nearest vertex."""
        triangle = self.triangles.find_simplex(points)
        affine = self.triangles.transform[triangle]
        weights = np.einsum("nij,nj->ni", affine[:, :2], points - affine[:, 2])
        weights = np.column_stack([weights, 1 - weights.sum(axis=1)])
        vertices = self.triangles.simplices[triangle]
        if (outside := triangle < 0).any():
            vertices[outside] = spatial.KDTree(self.triangles.points).query(points[outside])[1][:, None]
            weights[outside] = 1 / 3
        rows = np.repeat(np.arange(len(points)), 3)
        return sparse.csr_array((weights.ravel(), (rows, vertices.ravel())), (len(points), len(self.modes)))


def _finite_elements(triangles: spatial.Delaunay) -> tuple[np.ndarray, np.ndarray]:
    """Return the lumped mass at each vertex, and the stiffness matrix, of piecewise linear elements."""
    vertices, size = triangles.simplices, len(triangles.points)
    corners = triangles.points[vertices]
    edges = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)
    areas = np.abs(np.linalg.det(edges[:, :2])) / 2
    is_proper = areas > 1e-9 * areas.max()
    vertices, edges, areas = vertices[is_proper], edges[is_proper], areas[is_proper]
    stiffness = np.zeros((size, size))
    elements = edges @ edges.transpose(0, 2, 1) / (4 * areas[:, None, None])
    np.add.at(stiffness, (vertices[:, :, None], vertices[:, None, :]), elements)
    return np.bincount(vertices.ravel(), np.repeat(areas / 3, 3), size), stiffness
