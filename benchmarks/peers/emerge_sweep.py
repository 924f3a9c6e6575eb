"""S of a model of hardware.py by EMerge: python emerge_sweep.py MODEL.json SETTINGS.json OUT.npz

It is given what an expert would know: the edges to refine, polygons of the circles' own areas, the filter's magnetic
wall along its length, and the few frequencies from which a rational fit gives the whole sweep. PARDISO factorises.
"""

import json
import sys

import emerge as em
import numpy as np
from scipy.interpolate import AAA

MM = 1e-3


def rod(base: list[float], length: float, radius: float, sides: int, upright: bool = False) -> em.geo.Cylinder:
    """Along x, or else z. Its cells are straight, so a prism of the cylinder's volume stands for it."""
    angle = 2 * np.pi / sides
    axes = (em.XAX, em.YAX, em.ZAX) if upright else (em.YAX, em.ZAX, em.XAX)
    frame = em.CoordinateSystem(*axes, MM * np.array(base))
    return em.geo.Cylinder(MM * radius * np.sqrt(angle / np.sin(angle)), MM * length, frame, Nsections=sides)


def combline(simulation: em.Simulation, model: dict, settings: dict) -> None:
    (length, width, height), lead, z = model["box"], model["line_length"], model["line_height"]
    sides, first, last = settings["sides"], model["posts"][0][0], model["posts"][-1][0]
    air = em.geo.Box(MM * length, MM * width, MM * height, position=(0, -MM * width / 2, 0))
    for x in -lead, length:
        air = em.geo.add(air, rod([x, 0, z], lead, model["line_radius"], sides))
    posts = [rod([x, 0, 0], top, model["post_radius"], sides, upright=True) for x, top in model["posts"]]
    pins = [rod([a, 0, z], b - a, model["pin_radius"], sides // 2) for a, b in ((-lead, first), (last, length + lead))]
    mirrored = em.geo.Box(
        MM * 3 * length, MM * width, MM * 3 * height, position=-MM * np.array([length, width, height])
    )
    for tool in *posts, *pins, mirrored:
        air = em.geo.subtract(air, tool)
    simulation.commit_geometry()
    for post in posts:
        simulation.mesher.set_boundary_size(air.face("back", tool=post), MM * settings["edge"], settings["growth"])
    for number, x in enumerate((-lead, length + lead), 1):
        simulation.mw.bc.ModalPort(
            simulation.select.face.near(MM * x, MM * model["pin_radius"], MM * z), number, modetype="TEM"
        )
    simulation.mw.bc.PMC(air.face("back", tool=mirrored))
    simulation.generate_mesh()


def board(simulation: em.Simulation, model: dict, settings: dict) -> None:
    strips, height, margin = MM * np.array(model["strips"]), MM * model["height"], MM * settings["margin"]
    corner = strips[:, :2].min(axis=0) - margin
    size = strips[:, 2:].max(axis=0) + margin - corner
    substrate = em.geo.Box(*size, height, position=(*corner, 0)).set_material(em.Material(model["eps"]))
    air = em.geo.Box(*size, margin, position=(*corner, height))
    plates = [em.geo.XYPlate(x2 - x1, y2 - y1, position=(x1, y1, height)) for x1, y1, x2, y2 in strips]
    metal = em.geo.unite(*plates).set_material(em.lib.PEC)
    ((x1, x2, y),) = MM * np.array(model["ports"])
    port = em.geo.Plate(np.array([x1, y, 0]), np.array([x2 - x1, 0, 0]), np.array([0, 0, height]))
    simulation.commit_geometry()
    simulation.mesher.set_boundary_size(metal, MM * settings["edge"], settings["growth"])
    simulation.generate_mesh()
    simulation.mw.bc.LumpedPort(port, 1, width=x2 - x1, height=height, direction=em.ZAX, Z0=50)
    simulation.mw.bc.AbsorbingBoundary(air.faces("left", "right", "front", "back", "top"))
    wall = simulation.mw.bc.AbsorbingBoundary(substrate.faces("left", "right", "front", "back"))
    wall.material = substrate.material


def main(model: dict, settings: dict, out: str) -> None:
    simulation = em.Simulation("peer", loglevel="WARNING")
    start, stop, points = model["band"]
    simulation.mw.set_frequency_range(start, stop, settings["solves"])
    simulation.mw.set_resolution(settings["resolution"])
    simulation.mw.set_basis_space(2, complete=settings["complete"])
    (combline if "posts" in model else board)(simulation, model, settings)
    solved = simulation.mw.run_sweep().scalar.grid
    ports, frequency = range(1, simulation.mw.nports + 1), np.linspace(start, stop, points)
    # AAA needs fewer solves than EMerge's own vector fit.
    fits = [[AAA(solved.freq, solved.S(i, j), max_terms=(settings["solves"] + 1) // 2) for j in ports] for i in ports]
    s = np.array([[fit(frequency) for fit in row] for row in fits]).transpose(2, 0, 1)
    np.savez(out, s=s, cells=simulation.mesh.n_tets, unknowns=simulation.mw.basis.n_field)


if __name__ == "__main__":
    with open(sys.argv[1]) as file:
        main(json.load(file), json.loads(sys.argv[2]), sys.argv[3])
