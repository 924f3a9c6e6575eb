"""Checks that a list of points outlines a flat, simple polygon."""

import numpy as np
from numpy.typing import NDArray

from fem.model import limits
from fem.model.messages import Unfit
from fem.model.values import Point

COINCIDENT = 1e-9  # of a shape's size: what rounding in arithmetic may leave
FLAT = 1e-7  # of a polygon's size; the geometry kernel takes no more


def plane_axes(corners: tuple[Point, ...]) -> NDArray[np.float64]:
    """Rows: two directions in the plane that fits best, and its normal."""
    points = np.array(corners)
    return np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2]


def simple_polygon(corners: tuple[Point, ...]) -> tuple[Point, ...]:
    """The corners, less those that repeat the one before, as a closing point does."""
    points = np.array(corners)
    size = float(np.ptp(points, axis=0).max())
    distinct = np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1) > COINCIDENT * size
    if not distinct[0] and distinct.any():  # keep the first point rather than its closing copy
        distinct[np.flatnonzero(distinct)[-1]], distinct[0] = False, True
    corners = tuple(corner for corner, keep in zip(corners, distinct, strict=True) if keep)
    if len(corners) < 3 or size < limits.LENGTHS[0]:
        raise Unfit("has fewer than three different points. Give at least three.")
    local = (points[distinct] - points[distinct].mean(axis=0)) @ plane_axes(corners).T / size
    if abs(local[:, 1]).max() <= COINCIDENT:
        raise Unfit("has no area: its points lie on one line. Move one off the line.")
    if (warp := abs(local[:, 2]).max()) > FLAT:
        raise Unfit(
            f"is not flat: its points are up to {warp * size:.2g} off one plane. "
            "Correct them, give more digits, or split it into triangles."
        )
    if sides := _meeting_sides(local[:, 0] + 1j * local[:, 1]):
        raise Unfit(
            f"crosses or touches itself: sides {sides[0] + 1} and {sides[1] + 1} meet. "
            "List the points in order around the outline."
        )
    return corners


def _meeting_sides(starts: NDArray[np.complex128]) -> tuple[int, int] | None:
    """Two sides that share more than a common corner. Points are complex numbers, in units of the size."""
    count, steps = len(starts), np.roll(starts, -1) - starts
    for side, (start, step) in enumerate(zip(starts, steps, strict=True)):
        seen = (starts - start) * abs(step) / step  # the side now runs from 0 along the real axis
        touching = abs(seen - seen.real.clip(0, abs(step))) <= COINCIDENT
        touching[[side, (side + 1) % count]] = False
        following = np.roll(seen, -1)
        straddling = (seen.imag * following.imag < 0) & (np.minimum(abs(seen.imag), abs(following.imag)) > COINCIDENT)
        rise = np.where(straddling, seen.imag - following.imag, 1)
        crossing = seen.real + (following.real - seen.real) * seen.imag / rise
        if (meeting := touching | (straddling & (crossing > 0) & (crossing < abs(step)))).any():
            first, second = sorted((side, int(meeting.argmax())))
            return first, second
    return None
