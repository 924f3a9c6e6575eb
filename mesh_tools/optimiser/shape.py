"""The quality and the energy of a cell, and the energy's gradient."""

from math import sqrt

from mesh_tools.core.compiling import inlined, routine
from mesh_tools.optimiser.records import Record, Records, Vector

_LEAST = 1e-12


@inlined
def plus(a: Vector, factor: float, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inlined
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def times(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def vector(row: Records) -> Vector:
    return row[0], row[1], row[2]


@inlined
def assign(row: Records, a: Vector) -> None:
    row[0], row[1], row[2] = a


@inlined
def position(vertices: Records, vertex: int) -> Vector:
    return vector(vertices[vertex].point)


@inlined
def offset(vertices: Records, start: int, end: int) -> Vector:
    return minus(position(vertices, end), position(vertices, start))


@routine
def mapped(state: Record, matrix: Records, a: Vector) -> Vector:
    """The vector times the move's frame or its inverse."""
    if not state.anisotropic:
        return a
    return dot(vector(matrix[0]), a), dot(vector(matrix[1]), a), dot(vector(matrix[2]), a)


@inlined
def span(vertices: Records, state: Record, start: int, end: int) -> Vector:
    """The offset in the move's frame."""
    return mapped(state, state.frame, offset(vertices, start, end))


@routine
def set_frame(vertices: Records, state: Record, listed: Records, count: int, a: int, b: int) -> None:
    """The mean frame of the first `count` listed vertices, and of `a` and `b` unless they are −1.

    A swap and its reverse have the same vertices, so they cannot both gain.
    """
    if not state.anisotropic:
        return
    frame, share = state.frame, 1 / (count + (a >= 0) + (b >= 0))
    for i in range(3):
        for j in range(3):
            total = vertices[a].frame[i, j] * (a >= 0) + vertices[b].frame[i, j] * (b >= 0)
            for k in range(count):
                total += vertices[listed[k]].frame[i, j]
            frame[i, j] = share * total
    x, y, z = vector(frame[0]), vector(frame[1]), vector(frame[2])
    scale = 1 / dot(x, cross(y, z))
    assign(state.inverse[0], times(scale, cross(y, z)))
    assign(state.inverse[1], times(scale, cross(z, x)))
    assign(state.inverse[2], times(scale, cross(x, y)))


@routine
def quality(vertices: Records, state: Record, v0: int, v1: int, v2: int, v3: int) -> float:
    """3 × inradius / circumradius in the move's frame, negative if the cell is left-handed."""
    a, b, c = span(vertices, state, v0, v1), span(vertices, state, v0, v2), span(vertices, state, v0, v3)
    bc, ca, ab = cross(b, c), cross(c, a), cross(a, b)
    base = plus(plus(bc, 1.0, ca), 1.0, ab)
    centre = plus(plus(times(dot(a, a), bc), dot(b, b), ca), dot(c, c), ab)
    area = sqrt(dot(bc, bc)) + sqrt(dot(ca, ca)) + sqrt(dot(ab, ab)) + sqrt(dot(base, base))
    volume = dot(a, bc)
    return 6 * volume * abs(volume) / (area * (sqrt(dot(centre, centre)) + 1e-15 * area * area) + 1e-300)


@routine
def cell_quality(vertices: Records, state: Record, cell: Record) -> float:
    corners = cell.vertices
    return quality(vertices, state, corners[0], corners[1], corners[2], corners[3])


@inlined
def cell_energy(state: Record, q: float) -> float:
    """1/Q + (knee/Q)⁸, less that of a neutral cell: the first term raises the mean, and the second the worst."""
    inverse = 1 / max(q, _LEAST)
    return inverse + (state.knee * inverse) ** 8 - state.neutral


@routine
def star_energy(state: Record, count: int, apex: Vector) -> tuple[float, float, Vector, float]:
    """Energy, worst Q, gradient and rough curvature of the cells that join `apex` to the faces in `state.link`.

    With edges a, b, c from the apex, Q = 6 D² / (S |N|): D = a · b × c, S is twice the surface, and
    N = a² b × c + b² c × a + c² a × b. The loop has no branch, so it runs on several cells at once.
    """
    link = state.link
    energy, worst, gx, gy, gz, curvature = 0.0, 1.0, 0.0, 0.0, 0.0, 0.0
    for i in range(count):
        a = minus((link[0, i], link[1, i], link[2, i]), apex)
        b = minus((link[3, i], link[4, i], link[5, i]), apex)
        c = minus((link[6, i], link[7, i], link[8, i]), apex)
        bc, ca, ab = cross(b, c), cross(c, a), cross(a, b)
        base = plus(plus(bc, 1.0, ca), 1.0, ab)
        aa, bb, cc = dot(a, a), dot(b, b), dot(c, c)
        centre = plus(plus(times(aa, bc), bb, ca), cc, ab)
        side_a, side_b, side_c = sqrt(dot(bc, bc)) + 1e-100, sqrt(dot(ca, ca)) + 1e-100, sqrt(dot(ab, ab)) + 1e-100
        area = side_a + side_b + side_c + sqrt(dot(base, base))
        radius = sqrt(dot(centre, centre)) + 1e-15 * area * area + 1e-150
        volume = dot(a, bc)
        q = 6 * volume * abs(volume) / (area * radius)
        worst = q if q < worst else worst
        inverse = 1 / (q if q > _LEAST else _LEAST)
        penalty = (state.knee * inverse) ** 8
        energy += inverse + penalty - state.neutral

        u, v, w = minus(b, c), minus(c, a), minus(a, b)
        of_area = plus(plus(times(1 / side_a, cross(u, bc)), 1 / side_b, cross(v, ca)), 1 / side_c, cross(w, ab))
        along = plus(plus(times(dot(centre, bc), a), dot(centre, ca), b), dot(centre, ab), c)
        of_radius = plus(cross(plus(plus(times(aa, u), bb, v), cc, w), centre), -2.0, along)
        per_volume = 1 / (abs(volume) + 1e-12 * area * sqrt(area))
        slope = plus(plus(times(2 * per_volume, base), 1 / area, of_area), 1 / (radius * radius), of_radius)
        weight = inverse + 8 * penalty
        gx, gy, gz = gx + weight * slope[0], gy + weight * slope[1], gz + weight * slope[2]
        curvature += weight * dot(base, base) * per_volume * per_volume + 16 * penalty * dot(slope, slope)
    return energy, worst, (gx, gy, gz), curvature
