"""fields.vtu, for ParaView: VTK's XML format, with its arrays appended in blocks that zlib has compressed."""

import zlib
from html import escape

import numpy as np

from fem.results.paths import FilePath
from fem.results.sampling import Samples
from mesh_tools.core.arrays import Array
from mesh_tools.core.atomic import write_bytes
from mesh_tools.core.geometry import signed_volumes

_BLOCK = 2**20  # bytes
_TETRAHEDRON = 10
_SPARE_BITS = 8  # of a field's 24; what is left is five digits, and the rest would not compress


def write_vtu(path: FilePath, samples: Samples) -> None:
    """Points in metres; the real and imaginary parts of E (V/m) and H (A/m); each cell's order and part."""
    count, per_cell = samples.points.shape[:2]
    values = {
        f"{symbol} {part_name} ({name})": _rounded(part.reshape(-1, 3))
        for name, e, h in zip(samples.names, samples.e, samples.h, strict=True)
        for symbol, vector in (("E", e), ("H", h))
        for part_name, part in (("real", vector.real), ("imag", vector.imag))
        if part.any()
    }
    labels: dict[str, Array] = {"order": samples.orders.astype(np.uint8), "part": samples.tags.astype(np.int32)}
    pieces = count * len(samples.pieces)
    sections: dict[str, dict[str, Array]] = {
        "Points": {"Points": samples.points.reshape(-1, 3)},
        "Cells": {
            "connectivity": _connectivity(samples).ravel(),
            "offsets": 4 * np.arange(1, pieces + 1, dtype=np.int32),
            "types": np.full(pieces, _TETRAHEDRON, dtype=np.uint8),
        },
        "PointData": values,
        "CellData": {name: np.repeat(label, len(samples.pieces)) for name, label in labels.items()},
    }
    lines, data = [], bytearray()
    for section, arrays in sections.items():
        lines.append(f"<{section}>")
        for name, array in arrays.items():
            kind = {"f": "Float", "i": "Int", "u": "UInt"}[array.dtype.kind] + str(8 * array.itemsize)
            shape = ' NumberOfComponents="3"' * (array.ndim > 1)
            lines.append(
                f'<DataArray type="{kind}" Name="{escape(name)}"{shape} format="appended" offset="{len(data)}"/>'
            )
            data += _compressed(array, noisy=section == "PointData")
        lines.append(f"</{section}>")
    top = (
        '<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" '
        'header_type="UInt32" compressor="vtkZLibDataCompressor">\n<UnstructuredGrid>\n'
        f'<Piece NumberOfPoints="{count * per_cell}" NumberOfCells="{pieces}">\n'
    )
    middle = '\n</Piece>\n</UnstructuredGrid>\n<AppendedData encoding="raw">\n_'
    write_bytes(path, (top + "\n".join(lines) + middle).encode() + data + b"\n</AppendedData>\n</VTKFile>\n")


def _connectivity(samples: Samples) -> Array:
    """(cells, pieces, 4), right-handed."""
    count, per_cell = samples.points.shape[:2]
    pieces, points = samples.pieces.astype(np.int32), samples.points
    mirrored = sum(signed_volumes(points[:, piece]) for piece in pieces[:: len(pieces) // 4 + 1]) < 0
    starts = per_cell * np.arange(count, dtype=np.int32)[:, None, None]
    return np.where(np.reshape(mirrored, (-1, 1, 1)), pieces[:, [1, 0, 2, 3]], pieces) + starts


def _rounded(values: Array) -> Array:
    bits = np.ascontiguousarray(values, np.float32).view(np.uint32)
    return ((bits + 2 ** (_SPARE_BITS - 1)) >> _SPARE_BITS << _SPARE_BITS).view(np.float32)


def _compressed(array: Array, *, noisy: bool) -> bytes:
    """With the header that gives the blocks' sizes. Searching `noisy` numbers for repeats would only take time."""
    raw, blocks = np.ascontiguousarray(array, array.dtype.newbyteorder("<")).data.cast("B"), []
    for start in range(0, len(raw), _BLOCK):
        packer = zlib.compressobj(1, strategy=zlib.Z_RLE if noisy else zlib.Z_DEFAULT_STRATEGY)
        blocks.append(packer.compress(raw[start : start + _BLOCK]) + packer.flush())
    header = np.array([len(blocks), _BLOCK, len(raw) % _BLOCK, *map(len, blocks)], "<u4")
    return b"".join([header.tobytes(), *blocks])
