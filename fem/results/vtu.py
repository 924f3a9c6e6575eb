"""fields.vtu, for ParaView."""

import numpy as np

from fem.results.result import FilePath
from fem.results.sampling import Samples
from mesh_tools.arrays import IntArray
from mesh_tools.atomic import replacing
from mesh_tools.geometry import signed_volumes


def write_vtu(path: FilePath, samples: Samples) -> None:
    """Points in metres; the real and imaginary parts of E (V/m) and H (A/m); each cell's order and part."""
    import meshio

    count, per_cell = samples.points.shape[:2]
    points = samples.points.reshape(-1, 3)
    pieces = (samples.pieces + per_cell * np.arange(count)[:, None, None]).reshape(-1, 4).astype(np.int32)
    mirrored = signed_volumes(points[pieces]) < 0
    pieces[mirrored] = pieces[mirrored][:, [1, 0, 2, 3]]
    values = {
        f"{symbol} {part_name} ({name})": np.ascontiguousarray(part.reshape(-1, 3))
        for name, e, h in zip(samples.names, samples.e, samples.h, strict=True)
        for symbol, vector in (("E", e), ("H", h))
        for part_name, part in (("real", vector.real), ("imag", vector.imag))
        if part.any()
    }
    labels: dict[str, IntArray] = {"order": samples.orders.astype(np.uint8), "part": samples.tags.astype(np.int32)}
    by_piece = {name: [np.repeat(label, len(samples.pieces))] for name, label in labels.items()}
    with replacing(path) as draft:  # Compression would take longer than all the rest, and save little on such numbers.
        meshio.vtu.write(draft, meshio.Mesh(points, [("tetra", pieces)], values, by_piece), compression=None)
