"""Published hardware, described once for Tetwave and its peers. Lengths are in millimetres, and bands in Hz."""

from dataclasses import dataclass

Band = tuple[float, float, int]  # start, stop, points
MIL = 0.0254


def _sweep(band: Band) -> str:
    return "sweep = {{ start = {}, stop = {}, points = {} }}".format(*band)


@dataclass(frozen=True)
class Board:
    """Perfect strips on an endless grounded substrate, in open space.

    strips: rectangles (x1, y1, x2, y2).
    ports: (x1, x2, y), each a sheet of 50 Ω from the ground up to a strip. Mirrors take the first to all the others.
    """

    strips: tuple[tuple[float, float, float, float], ...]
    ports: tuple[tuple[float, float, float], ...]
    band: Band
    height: float = 0.794
    eps: float = 2.2

    def case(self, margin: float = 5) -> str:
        left, front, right, back = zip(*self.strips, strict=True)
        low, high = [min(left) - margin, min(front) - margin, 0], [max(right) + margin, max(back) + margin]
        top = self.height
        sheets = [f"{{ rectangle = {[[x1, y1, top], [x2, y2, top]]} }}" for x1, y1, x2, y2 in self.strips]
        ports = []
        for number, (x1, x2, y) in enumerate(self.ports, 1):
            sheets.append(f'{{ name = "port{number}", rectangle = {[[x1, y, 0], [x2, y, top]]} }}')
            ports.append(f'{{ on = "port{number}", type = "lumped", direction = "z" }}')
        return f"""units = "mm"
            solids = [
                {{ box = {[low, [*high, top + margin]]} }},
                {{ box = {[low, [*high, top]]}, material = {{ eps = {self.eps} }} }},
            ]
            sheets = [{", ".join(sheets)}]
            boundaries = [{{ on = ["xmin", "xmax", "ymin", "ymax", "zmax"], type = "pml" }}]
            ports = [{", ".join(ports)}]
            {_sweep(self.band)}"""


@dataclass(frozen=True)
class Combline:
    """Round posts (x, height) on the floor of a box. At each end the pin of an air line runs on to the nearest post."""

    box: tuple[float, float, float]
    posts: tuple[tuple[float, float], ...]
    post_radius: float
    line_radius: float
    pin_radius: float
    line_height: float
    line_length: float
    band: Band

    def case(self) -> str:
        def cylinder(x: float, z: float, axis: list[float], radius: float, material: str) -> str:
            shape = f"{{ base = {[x, 0, z]}, axis = {axis}, radius = {radius} }}"
            return f'{{ cylinder = {shape}, material = "{material}" }}'

        length, width, height = self.box
        solids = [f"{{ box = {[[0, -width / 2, 0], [length, width / 2, height]]} }}"]
        for wall, outward, (post, _) in (
            (0, -self.line_length, self.posts[0]),
            (length, self.line_length, self.posts[-1]),
        ):
            solids.append(cylinder(wall, self.line_height, [outward, 0, 0], self.line_radius, "air"))
            solids.append(cylinder(post, self.line_height, [wall + outward - post, 0, 0], self.pin_radius, "pec"))
        solids += [cylinder(x, 0, [0, 0, top], self.post_radius, "pec") for x, top in self.posts]
        return f"""units = "mm"
            solids = [{", ".join(solids)}]
            ports = [{{ on = "xmin" }}, {{ on = "xmax" }}]
            {_sweep(self.band)}"""


# The patch and the branch-line coupler of Sheen, Ali, Abouzahra and Kong, IEEE Trans. MTT 38(7), 1990. Each line runs
# on 1 mm past its port: at a strip's very end the field is singular, and the programs' lumped ports would differ.
PATCH = Board(strips=((0, 0, 12.45, 16), (2.09, -9, 4.55, 0)), ports=((2.09, 4.55, -8),), band=(5e9, 10e9, 201))
COUPLER = Board(
    strips=(
        (-6.09, -11.15, -3.654, 11.15),  # two through lines
        (3.654, -11.15, 6.09, 11.15),
        (-6.902, -4.872, -2.842, 4.872),  # their sections of 35 Ω
        (2.842, -4.872, 6.902, 4.872),
        (-4.872, -6.09, 4.872, -3.654),  # the branches
        (-4.872, 3.654, 4.872, 6.09),
    ),
    ports=((-6.09, -3.654, -10.15), (-6.09, -3.654, 10.15), (3.654, 6.09, -10.15), (3.654, 6.09, 10.15)),
    band=(1e9, 10e9, 181),
)

# Five poles, from Pramanick and Bhartia's "Modern RF and Microwave Filter Design" as EMerge's example gives them.
COMBLINE = Combline(
    box=(1094 * MIL, 240 * MIL, 248 * MIL),
    posts=tuple((x * MIL, top * MIL) for x, top in ((126, 239.5), (327, 238), (547, 238), (767, 238), (968, 239.5))),
    post_radius=42 * MIL,
    line_radius=40.5 * MIL,
    pin_radius=12.5 * MIL,
    line_height=74 * MIL,
    line_length=100 * MIL,
    band=(6e9, 8e9, 201),
)
