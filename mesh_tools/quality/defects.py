"""What makes a mesh unfit to solve on."""

from dataclasses import dataclass

import numpy as np

from mesh_tools.core.arrays import BoolArray, IntArray, RealArray
from mesh_tools.core.geometry import area_vectors, dot, edge_lengths, lengths, signed_volumes
from mesh_tools.core.lagrange import lattice, shape_gradients
from mesh_tools.core.location import containing_cells
from mesh_tools.core.mesh import Mesh
from mesh_tools.core.topology import Topology, find_rows, unique_rows

# A cell is flat if it is this much thinner than its shortest edge is long; cells graded towards an edge are not.
_FLAT = 1e-10
# Faces touch if they are this near, relative to their size.
_TOUCHING = 1e-6
_FUSE = "Fuse the parts before meshing (in Gmsh, BooleanFragments or Coherence)."
_WORDING = {
    "duplicate": ("cell", "listed more than once", "Delete the copies, or mesh each volume only once."),
    "flat": ("cell", "without volume", "Run `tetwave improve`, or mesh again with the mesher's optimiser on."),
    "inverted": ("cell", "folded over a neighbour", "Undo what moved the vertices there, or mesh again."),
    "tangled": ("curved cell", "turned inside out by the curvature", "Mesh more finely there, or untangle the mesh."),
    "nonmanifold": ("face", "shared by more than two cells", f"Volumes overlap there. {_FUSE}"),
    "unfused": (
        "face",
        "touching or inside another part without being joined to it",
        f"Such unfused faces act as metal walls. {_FUSE}",
    ),
    "stray": ("marked triangle", "on no face of any cell", "Embed the surface in the volume, and mesh again."),
}


@dataclass(frozen=True)
class Defect:
    """One kind of fault: how often it occurs, one place where it does, and a message that gives the cure."""

    kind: str
    count: int
    message: str
    place: tuple[float, float, float]


def _defect(kind: str, corners: RealArray) -> Defect:
    noun, fault, cure = _WORDING[kind]
    count = len(corners)
    x, y, z = corners[0].mean(axis=0).tolist()
    counted = f"1 {noun} is {fault}, at" if count == 1 else f"{count} {noun}s are {fault}, the first at"
    return Defect(kind, count, f"{counted} ({x:.6g}, {y:.6g}, {z:.6g}). {cure}", (x, y, z))


def _first_copies(cells: IntArray) -> BoolArray:
    places = unique_rows(cells)[1]
    first = np.zeros(len(cells), dtype=bool)
    first[np.unique(places, return_index=True)[1]] = True
    return first


def _flat(corners: RealArray, volumes: RealArray) -> BoolArray:
    edges = np.sort(edge_lengths(corners), axis=1)
    rounding = 1e-15 * (edges[:, 5] + lengths(corners[:, 0]))
    return 6 * np.abs(volumes) <= (_FLAT * edges[:, 0] + rounding) * edges[:, 5] * edges[:, 2]


def _inverted(pairs: IntArray, folds: BoolArray, count: int) -> BoolArray:
    """Each fold between a pair of cells changes the handedness; the inverted cells are each part's minority."""
    if not folds.any():
        return np.zeros(count, dtype=bool)
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    # Node c stands for cell c as it is, and c + count for its mirror image.
    rows = np.concatenate([pairs[:, 0], pairs[:, 0] + count])
    columns = np.concatenate([pairs[:, 1] + count * folds, pairs[:, 1] + count * ~folds])
    labels = connected_components(coo_array((np.ones(len(rows)), (rows, columns)), (2 * count,) * 2), directed=False)[1]
    own, mirrored = labels[:count], labels[count:]
    sizes = np.bincount(own, minlength=labels.max() + 1)
    inverted = (sizes[own] < sizes[mirrored]) | ((sizes[own] == sizes[mirrored]) & (own > mirrored))
    inverted[pairs[folds & (own == mirrored)[pairs[:, 0]], 1]] = True
    return inverted


def _tangled(mesh: Mesh) -> BoolArray:
    """Curved cells whose Jacobian changes sign among the points of a lattice."""
    tangled = np.zeros(len(mesh.cells), dtype=bool)
    if curvature := mesh.curvature:
        samples = lattice(curvature.order + 1) / (curvature.order + 1)
        gradients = shape_gradients(curvature.order, samples).transpose(2, 0, 1)
        for start in range(0, len(curvature.cells), 2000):
            a, b, c = (along @ curvature.nodes[start : start + 2000] for along in gradients)
            jacobians = dot(np.cross(a, b), c)
            tangled[curvature.cells[start : start + 2000]] = (jacobians.min(axis=1) < 0) & (jacobians.max(axis=1) > 0)
    return tangled


def _covered(faces: RealArray, inner_sides: RealArray, corners: RealArray) -> BoolArray:
    """Outer faces that have a cell just outside them."""
    normals = area_vectors(faces)
    probes = faces.mean(axis=1) - _TOUCHING * (inner_sides / np.sqrt(lengths(normals)))[:, None] * normals
    return containing_cells(corners, probes) >= 0


def find_defects(mesh: Mesh) -> tuple[Defect, ...]:
    """The faults of a mesh, one entry for each kind; none if it is sound.

    The kinds are duplicate, flat, inverted, tangled, nonmanifold, unfused and stray. The order in which a cell lists
    its vertices does not matter.
    """
    ascending = np.sort(mesh.cells, axis=1)
    first = _first_copies(ascending)
    topology = Topology(ascending[first])
    corners = mesh.points[topology.cells]
    volumes = signed_volumes(corners)
    flat = _flat(corners, volumes)

    # With ascending vertices, the side of a face on which its cell lies alternates from face to face.
    sides = np.where(flat, 0, np.sign(volumes))[:, None] * np.array([1, -1, 1, -1])
    sharing = np.bincount(topology.cell_faces.ravel())
    balance = np.bincount(topology.cell_faces.ravel(), sides.ravel())
    joints = (sharing == 2) & (np.abs(balance) != 1) & ~flat[topology.face_cells[:, 0]]
    inverted = _inverted(topology.face_cells[joints], balance[joints] != 0, len(corners))

    # Cells at a fold or a branch overlap their neighbours, which has been said already.
    sound = ~(flat | inverted | (sharing[topology.cell_faces] > 2).any(axis=1))
    sound[topology.face_cells[joints & (balance != 0)]] = False
    outer = (sharing == 1) & sound[topology.face_cells[:, 0]]
    skin = mesh.points[topology.faces[outer]]

    found = {
        "duplicate": mesh.points[mesh.cells[~first]],
        "flat": corners[flat],
        "inverted": corners[inverted],
        "tangled": mesh.points[mesh.cells[_tangled(mesh)]],
        "nonmanifold": mesh.points[topology.faces[sharing > 2]],
        "unfused": skin[_covered(skin, balance[outer], corners[sound])],
        "stray": mesh.points[mesh.triangles[find_rows(topology.faces, mesh.triangles) < 0]],
    }
    return tuple(_defect(kind, places) for kind, places in found.items() if len(places))
