"""Lumped ports of several sheets, and those that metal shorts or misses. Lengths are in millimetres."""

from dataclasses import replace

import numpy as np
import pytest

import fem
from fem.constants import C0, ETA0
from fem.meshing.building import build_domain


def lumped(on, direction):
    return fem.Port(on=on, type="lumped", direction=direction)


def stripline(ports, solids=(), top=0.5):
    """The sheet "under" reaches up to `top`."""
    strip, over = (
        fem.Rectangle((-0.72, 0.5, 1), (0.72, 0.5, 4)),
        fem.Rectangle((-0.72, 0.5, 1), (0.72, 1, 1), name="over"),
    )
    sheets = [strip, fem.Rectangle((-0.72, 0, 1), (0.72, top, 1), name="under"), *[over] * (len(ports[0].on) > 1)]
    return fem.Model(units="mm", solids=[fem.Box((-3, 0, 0), (3, 1, 5)), *solids], sheets=sheets, ports=ports)


def test_sheets_in_parallel_share_their_voltage_and_add_their_currents():
    """Two unlike plate lines, on either side of one plate, each ended in a resistance: their admittances add."""
    lines = {"low": (0, 1, 30), "high": (1, 3, 200)}  # from y, to y, ohms
    width, length, frequencies = 4, 10, np.array([1e3, 3e9])
    loads = [
        fem.Boundary(f"{name}.zmax", "impedance", impedance=r * width / (b - a)) for name, (a, b, r) in lines.items()
    ]
    model = fem.Model(
        units="mm",
        solids=[fem.Box((0, a, 0), (width, b, length), name=name) for name, (a, b, _) in lines.items()],
        sheets=[fem.Rectangle((0, 1, 0), (width, 1, length))],
        boundaries=[fem.Boundary(["xmin", "xmax"], "pmc"), *loads],
        ports=[lumped(["low.zmin", "high.zmin"], ["y", (0, -2, 0)])],
    )
    turn, admittance = 1j * np.tan(2 * np.pi * frequencies / C0 * length * 1e-3), 0
    for a, b, load in lines.values():
        own = ETA0 * (b - a) / width
        admittance += (own + load * turn) / (own * (load + own * turn))
    sweep = fem.sweep(model, frequencies, tolerance=1e-4)
    assert sweep.s[:, 0, 0] == pytest.approx((1 - 50 * admittance) / (1 + 50 * admittance), abs=1e-4)
    assert sweep.converged and not sweep.run.warnings


@pytest.mark.parametrize(
    ("metal", "words"),
    [
        (fem.Box((-0.2, 0, 0.8), (0.2, 0.5, 1.2), material="pec"), "shorted"),
        (fem.Cylinder((0.72, 0, 1), (0, 0.5, 0), 0.2, material="copper"), "shorted"),
        (fem.Box((-0.2, 0, 0.8), (0.2, 0.3, 1.2), material="pec"), None),
        (fem.Box((-0.2, 0, 3), (0.2, 0.5, 4), material="pec"), None),
    ],
    ids=["across", "along its side", "part of the way", "down the line"],
)
def test_metal_that_shorts_a_port_is_named(metal, words):
    warnings = build_domain(stripline([lumped("under", "y")], [metal]), band=(1e9, 1e9), tolerance=1e-2).warnings
    assert [warning.startswith("ports[1] is shorted") for warning in warnings] == [True] * bool(words)


def test_sheets_that_oppose_each_other_are_named_in_the_result():
    sweep = fem.sweep(stripline([lumped(["under", "over"], ["y", "y"])]), 1e6, adapt=False, order=1)
    assert "ports[1] shorts itself" in sweep.run.warnings[0]
    assert sweep.s[0, 0, 0] == pytest.approx(-1, abs=1e-3)


def test_the_sheet_that_reaches_no_metal_is_named():
    with pytest.raises(fem.InputError, match=r'ports\[1\] on "under".*metal'):
        fem.sweep(stripline([lumped(["under", "over"], ["y", "-y"])], top=0.4), 1e9, adapt=False, order=1)


def test_directions_are_one_vector_or_one_for_each_sheet(tmp_path):
    port = lumped(["a", "b", "c"], ["x", "-y", np.array([0, 0, 2])])
    assert port.direction == ((1, 0, 0), (0, -1, 0), (0, 0, 1)) and replace(port) == port
    assert lumped("a", ["-y"]).direction == lumped(["a", "b"], (0, -3, 0)).direction == (0, -1, 0)
    for direction, words in (["y"], "lists 1, and on lists 2"), (["y", "w"], r'direction\[2\] = "w"'):
        with pytest.raises(fem.InputError, match=words):
            lumped(["a", "b"], direction)
    (tmp_path / "case.toml").write_text(
        'units = "mm"\nparameters = {x = 0, y = 3, z = 4}\nsolids = [{box = [[0, 0, 0], [1, 1, 1]]}]\n'
        'ports = [{on = "xmin", type = "lumped", direction = ["x", "y", "z"]}]'
    )
    assert fem.load(tmp_path / "case.toml").model.ports[0].direction == (0, 0.6, 0.8)
