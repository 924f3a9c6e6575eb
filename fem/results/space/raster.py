"""Triangles as pixels. Corners are (n, 3, 2) in the unit square; an image is [row, column], from the bottom row up."""

import numpy as np

from mesh_tools.core.arrays import IntArray, RealArray

_CENTRE = 0.500137  # of a pixel, nearly: on a plane of symmetry, rounding could leave a row to neither side


def _runs(first: IntArray, counts: IntArray) -> IntArray:
    """Each first number and those after it, so many in all."""
    return np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)


def _spans(corners: RealArray, size: tuple[int, int]) -> tuple[IntArray, IntArray, IntArray, IntArray]:
    """For each row that a triangle covers: the triangle, the row, its first column and the one after its last."""
    x, y = np.take_along_axis(corners * size - _CENTRE, corners[..., 1].argsort(axis=1)[..., None], axis=1).T
    first, beyond = np.ceil(y[[0, 2]]).astype(np.int64).clip(0, size[1])
    owners, rows = np.repeat(np.arange(len(corners)), beyond - first), _runs(first, beyond - first)

    def crossing(start: IntArray | int, end: IntArray | int) -> RealArray:
        x0, y0 = x[start, owners], y[start, owners]
        return x0 + (rows - y0) / (y[end, owners] - y0) * (x[end, owners] - x0)

    upper = (rows >= y[1, owners]).astype(np.int64)
    one, other = (np.ceil(at).astype(np.int64).clip(0, size[0]) for at in (crossing(0, 2), crossing(upper, upper + 1)))
    return owners, rows, np.minimum(one, other), np.maximum(one, other)


def coverage(corners: RealArray, size: tuple[int, int]) -> IntArray:
    """How many triangles cover each pixel of an image of `size` (columns, rows)."""
    _, rows, start, stop = _spans(corners, size)
    width = size[0] + 1
    opened, closed = (np.bincount(rows * width + column, minlength=width * size[1]) for column in (start, stop))
    return (opened - closed).reshape(-1, width).cumsum(axis=1)[:, :-1]


def rasterise(
    corners: RealArray, values: RealArray, size: tuple[int, int], heights: RealArray | None = None
) -> RealArray:
    """Interpolates values (n, 3), and leaves NaN off the triangles. Where they overlap, the greatest height wins."""
    owners, rows, start, stop = _spans(corners, size)
    counts, origin = stop - start, corners[:, 0] * size - _CENTRE
    (ux, uy), (vx, vy) = ((corners[:, 1:] - corners[:, :1]) * size).transpose(1, 2, 0)
    area = ux * vy - uy * vx
    area = np.where(abs(area) > 1e-12, area, np.inf)
    steps = _runs(np.zeros_like(start), counts)
    pixels = np.repeat(rows * size[0] + start, counts) + steps

    def interpolated(data: RealArray) -> RealArray:
        along_u, along_v = (data[:, 1:] - data[:, :1]).T
        across, up = ((along_u * vy - along_v * uy) / area)[owners], ((along_v * ux - along_u * vx) / area)[owners]
        first = data[owners, 0] + across * (start - origin[owners, 0]) + up * (rows - origin[owners, 1])
        return np.repeat(first, counts) + np.repeat(across, counts) * steps

    image, found = np.full(size[0] * size[1], np.nan), interpolated(values)
    if heights is not None:
        highest, own = np.full(len(image), -np.inf), interpolated(heights)
        np.maximum.at(highest, pixels, own)
        seen = own >= highest[pixels]
        pixels, found = pixels[seen], found[seen]
    image[pixels] = found
    return image.reshape(size[::-1])
