"""result.json, Touchstone and VTU files, read back by other programs where there are any."""

import json
from dataclasses import fields, replace
from pathlib import Path

import meshio
import numpy as np
import pytest
import result_samples as samples
import skrf
from hypothesis import given, settings
from hypothesis import strategies as st

import fem
from fem.results.json_writing import to_json
from fem.results.sampling import sample_fields

FREQUENCY = np.array([1.0, 1e6, 2.123456789e9])


def assert_same(found, expected):
    assert type(found) is type(expected) and found.run == expected.run
    for name in {field.name for field in fields(expected)} - {"run", "field", "fields"}:
        a, b = getattr(found, name), getattr(expected, name)
        if isinstance(b, tuple) or b is None:
            assert a == b
        else:
            np.testing.assert_allclose(a, b, rtol=1e-12, atol=1e-14 * np.nanmax(np.nan_to_num(np.abs(b), posinf=0)))


def test_a_format_1_file_still_loads():
    loaded = fem.load_result(Path(__file__).with_name("format_1.json"))
    for result in samples.one_of_each():
        assert_same(loaded[result.key], result)


@pytest.mark.parametrize("adapted", [True, False])
def test_results_load_again_without_their_fields(tmp_path, adapted):
    for result in samples.one_of_each():
        no_bars = {field.name: None for field in fields(result) if field.name.endswith("error")}
        result = result if adapted else replace(result, **no_bars, run=replace(result.run, converged=None))
        result.write_json(tmp_path / "result.json")
        assert_same(fem.load_result(tmp_path)[result.key], result)
    samples.box_modes().write_json(tmp_path / "result.json")
    with pytest.raises(fem.InputError, match="no fields"):
        fem.load_result(tmp_path)["eigenmodes"][0].e_field((0, 0, 0))


def test_json_is_strict_and_sums_up_several_studies():
    large = replace(samples.RUN, converged=np.False_, unknowns=np.int64(9000))
    results = [*samples.one_of_each()[:2], replace(samples.plates(), run=large, error=np.inf)]
    document = json.loads(to_json(results), parse_constant=pytest.fail)
    assert (document["format"], document["converged"], document["unknowns"]) == (1, False, 9000)
    assert document["eigenmodes"]["q"] == [None, None] and document["line"]["impedance"][0] == [None, None]
    assert document["capacitance"]["error"] > 1e300


@pytest.mark.parametrize("text", ["", "[]", '{"format": 2}', '{"format": 1, "sweep": {}}', "[" * 100_000])
def test_a_damaged_or_newer_result_is_named(tmp_path, text):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(fem.InputError, match=r"result\.json"):
        fem.load_result(tmp_path)


@pytest.mark.parametrize("ports", [1, 2, 3, 5])
@pytest.mark.parametrize("kind", ["equal", "unequal", "dispersive", "modal", "mixed"])
def test_scikit_rf_reads_back_s_and_its_reference(tmp_path, ports, kind):
    s = np.random.default_rng(ports).normal(size=(3, ports, ports, 2)) @ [0.3, 0.3j]
    reference = {
        "equal": np.full(ports, 75.0),
        "unequal": 50.0 + np.arange(ports),
        "dispersive": np.array([[48], [49 - 0.5j], [51]]) + np.arange(ports),
        "modal": np.full(ports, np.nan),
        "mixed": np.r_[np.nan, np.full(ports - 1, 50)],
    }[kind]
    sweep = samples.sweep_of(FREQUENCY, s, reference)
    sweep.write_touchstone(tmp_path / "device v1.2")
    path = tmp_path / f"device v1.2.s{ports}p"
    network = skrf.Network(str(path))
    assert np.array_equal(network.f, FREQUENCY) and np.array_equal(network.s, s)
    assert network.z0 == pytest.approx(np.nan_to_num(sweep.reference_impedance, nan=1))
    assert network.z == pytest.approx(sweep.z)
    assert ("own wave" in path.read_text()) == (kind in ("modal", "mixed"))


HOSTILE = ["a\n1 2 3", "\r# GHz Z MA R 1", "Port Impedance 1 0", "Gamma 1 1", "S-parameter uses the power definition"]


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.text(max_size=20) | st.sampled_from(HOSTILE), st.sampled_from([50, 50 - 5j]))
def test_a_ports_name_cannot_change_a_touchstone_file(tmp_path_factory, name, reference):
    sweep = samples.sweep_of([2e9, 1e9, 2e9], np.array([0.2j, 0.1, 0.2j]).reshape(3, 1, 1), reference, (name,))
    path = tmp_path_factory.getbasetemp() / "named.s1p"
    sweep.write_touchstone(path)
    assert skrf.Network(str(path)).z.ravel() == pytest.approx(
        reference * np.array([1.1 / 0.9, (1 + 0.2j) / (1 - 0.2j)])
    )


def test_a_touchstone_name_with_the_wrong_port_count_is_refused(tmp_path):
    with pytest.raises(fem.InputError, match=r"\.s2p"):
        samples.shunt_resonator([1e9])[1].write_touchstone(tmp_path / "device.s3p")


def test_the_vtu_file_fills_the_box_and_resolves_the_field_inside_cells(tmp_path):
    modes = samples.box_modes()
    modes.write_vtu(tmp_path / "fields.vtu")
    grid = meshio.read(tmp_path / "fields.vtu")
    corners = grid.points[grid.cells_dict["tetra"]]
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6
    assert volumes.min() > 0 and volumes.sum() == pytest.approx(samples.SIDES.prod())
    drawn = grid.point_data["E real (mode 1)"][grid.cells_dict["tetra"]].mean(axis=1)
    assert abs(drawn - modes[0].e_field(corners.mean(axis=1))).max() < 0.04  # The cells' own corners give 0.4.
    assert grid.point_data["H imag (mode 2)"] == pytest.approx(modes[1].h_field(grid.points).imag, rel=2e-5, abs=1e-9)
    assert (tmp_path / "fields.vtu").stat().st_size < sum(array.nbytes for array in grid.point_data.values())


def test_a_large_mesh_gives_a_bounded_number_of_samples():
    found = sample_fields(samples.box_modes(samples.box_mesh(16), count=8, order=6))
    assert len(found.names) * found.points[..., 0].size <= 500_000 and found.points.shape[1] > 4
