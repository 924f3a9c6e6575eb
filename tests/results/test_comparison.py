"""Curves as people save them, and the measures of how alike they are."""

import pickle
from contextlib import suppress
from dataclasses import astuple

import numpy as np
import pytest
import result_samples as samples
from hypothesis import given, settings
from hypothesis import strategies as st

import fem
from fem.results.correlation import likeness
from fem.results.curves import parse_curve

seeded = settings(derandomize=True, deadline=None, max_examples=100)


@seeded
@given(st.integers(2, 17), st.integers(0, 1000))
def test_the_measures_equal_woolfsons_sums(count, seed):
    x, y = np.random.default_rng(seed).normal(size=(2, count))
    cross = np.array([x @ np.roll(y, -p) for p in range(count)]) / np.sqrt((x @ x) * (y @ y))
    own = np.array([x @ np.roll(x, -p) for p in range(count)]) / (x @ x)
    asymmetry = np.sqrt(sum((cross[p] - cross[count - p]) ** 2 for p in range(1, count // 2))) / count
    expected = abs(x - y).max(), cross.max(), asymmetry, np.sqrt(np.mean((own - cross) ** 2))
    assert astuple(likeness(x, y)) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "1000,-0.5\n2000.5,3\n",
        "Filter, 25 °C\n\nPoints,2\nf,level\n1e3,-.5\n\n2.0005E+03,+3\nEND\n",
        "sep=;\r\nf;level;\r\n1000;-0,5;\r\n2000,5;3;\r\n;;\r\n",
        "1.000;−0,5\n2.000,5;3\n",
        "1 000\t-0,5\r2\u00a0000,5\t3\r",
        '"f","level"\n"1,000","-0.5"\n"2,000.5","3"\n',
        '"1000","-0,5"\n"2000,5","3"\n',
        "# f level\n  2000.5   3\n  1000  -0.5\n",
        "1000 -0,5\n2000,5 3\n",
        "1000, -0.5\n2000.5, 3\n",
        ",f,level,note\n,1000,-0.5,first\n,1500,,none\n,2000.5,3,\n",
        "1000|-0.5\n! a remark\n1000|-0.5\n2000.5|3",
    ],
)
def test_an_ordinary_csv_file_gives_the_clean_curve(text):
    curve = parse_curve(text, "a.csv")
    assert (curve.x.tolist(), curve.y.tolist()) == ([1000, 2000.5], [-0.5, 3])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no row"),
        ("1,2\n", "two points"),
        ("1,2\n2,oops\n3,4\n", "line 2"),
        ("1,2\n2,3\n3,oops\n", "line 3"),
        ("f,level\n1,5,2,5\n2,5,3,5\n", "decimal marks and separators"),
        ("1,5;2\n2.5;3\n", "decimal comma"),
        ('"1,234",1\n"2,345",2\n', "decimals or thousands"),
        ("1,2\n1,3\n2,4\n", "lines 1 and 2"),
        ("1,2\n2,1e999\n", "limit"),
        pytest.param("1,2\n" * 500_001, "limit of 500,000", id="endless"),
    ],
)
def test_a_doubtful_csv_file_is_refused_with_the_cause(text, words):
    with pytest.raises(fem.InputError, match=f"a.csv.*{words}"):
        parse_curve(text, "a.csv")


@seeded
@given(
    st.dictionaries(st.floats(-1e12, 1e12), st.floats(-1e12, 1e12), min_size=2, max_size=6),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    st.sampled_from(["", "Title\n", "Run 7\n\nx{0}y\n"]),
)
def test_any_numbers_survive_any_dialect(points, dialect, top):
    separator, mark = dialect
    rows = (separator.join(f"{value:.17e}".replace(".", mark) for value in point) for point in points.items())
    curve = parse_curve(top.format(separator) + "\n".join(rows), "a.csv")
    assert list(zip(curve.x, curve.y, strict=True)) == sorted(points.items())


@settings(derandomize=True, deadline=None, max_examples=500)
@given(
    st.lists(st.sampled_from([*'123,,;;.\t\n\n\n "-e#(\0٣', "1.5", "2,5", "nan", "GHz", "1,2\n", "3;4\n"]), max_size=30)
)
def test_any_text_gives_a_sound_curve_or_a_message(pieces):
    with suppress(fem.InputError):
        curve = parse_curve("".join(pieces), "a.csv")
        assert len(curve.x) == len(curve.y) > 1 and (np.diff(curve.x) > 0).all() and np.isfinite(curve.y).all()


def test_a_damaged_first_row_is_not_dropped_in_silence(caplog):
    assert parse_curve("f,level\nca. 1,5\n2,6\n3,7\n", "a.csv").x.tolist() == [2, 3]
    assert "line 2" in caplog.text


def test_grids_units_and_encodings_may_differ(tmp_path):
    (tmp_path / "a.csv").write_text("Frequency (GHz),other,level\n1,0,2\n2,0,4\n3,0,6\n4,0,8\n")
    rows = "".join(f"{f};{f / 500 + 0.25}\n".replace(".", ",") for f in range(1700, 5000, 70))
    (tmp_path / "mesuré.CSV").write_text("Fréquence [MHz];Level\n" + rows, encoding="utf-16")
    found = fem.compare(tmp_path / "a.csv", tmp_path / "mesuré.CSV", column="level")
    assert found.x == pytest.approx([2e9, 3e9, 4e9]) and found.max_difference == pytest.approx(0.25)


def test_one_circuit_agrees_with_itself_on_another_grid_and_reference(tmp_path):
    samples.shunt_resonator(np.linspace(1e9, 4e9, 31))[1].write_touchstone(tmp_path / "a.s2p")
    samples.shunt_resonator(np.linspace(0.5e9, 3.5e9, 2000), 75, 75)[1].write_touchstone(tmp_path / "b.S2P")
    (tmp_path / "b.S2P").write_text((tmp_path / "b.S2P").read_text().replace(".", ","), encoding="utf-8-sig")
    found = fem.compare(tmp_path / "a.s2p", tmp_path / "b.S2P")
    assert found.max_difference < 1e-5 and list(found.curves) == ["S11", "S21", "S12", "S22"]
    found.plot(tmp_path / "overlay.png")
    assert (tmp_path / "overlay.png").read_bytes().startswith(b"\x89PNG")


def test_a_curve_in_decibels_is_compared_with_the_entry_that_it_names(tmp_path):
    sweep = samples.shunt_resonator(np.linspace(1e9, 4e9, 31))[1]
    sweep.write_touchstone(tmp_path / "a.s2p")
    columns = np.c_[sweep.frequency / 1e6, 20 * np.log10(abs(sweep.s[:, 1, 0])) - 0.5]
    np.savetxt(tmp_path / "b.csv", columns, delimiter=",", header="MHz,S21 (dB)")
    assert fem.compare(tmp_path / "a.s2p", tmp_path / "b.csv").max_difference == pytest.approx(0.5)


@pytest.mark.parametrize("content", [b"", b"# GHz S RI R 50\n1 0 0 1", b"words", pickle.dumps(print, 0)])
def test_a_damaged_touchstone_file_is_named(tmp_path, content):
    (tmp_path / "bad.s2p").write_bytes(content)
    with pytest.raises(fem.InputError, match=r"bad\.s2p"):
        fem.compare(tmp_path / "bad.s2p", tmp_path / "bad.s2p")
