"""Curves as people save them, and the measures of how alike they are."""

import pickle
import re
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


HERTZ = np.array([1e9, 2e9, 3e9])
Z = np.array([[60 + 20j, 10 - 5j], [35 + 8j, 90 - 30j]]) * np.array([1, 1.2, 1.5])[:, None, None]
Z_RECIPROCAL = (Z + Z.swapaxes(1, 2)) / 2


def scattering(z, reference=50):
    identity = reference * np.eye(z.shape[1])
    return (z - identity) @ np.linalg.inv(z + identity)


def hybrid(z):
    """Pozar's and every circuit book's table of two-port parameters."""
    return np.array([[np.linalg.det(z), z[:, 0, 1]], [-z[:, 1, 0], 1 + 0 * HERTZ]]).transpose(2, 0, 1) / z[:, 1:, 1:]


def rows_of(entries, order=(0, 1, 2)):
    entries = entries.reshape(3, -1)
    return "".join(f"{HERTZ[i]} " + " ".join(f"{x.real} {x.imag}" for x in entries[i]) + "\n" for i in order)


def version_1(options, matrices, order=(0, 1, 2)):
    return f"# {options}\n" + rows_of(matrices.swapaxes(1, 2), order)


def version_2(parameter, entries, keywords="[Two-Port Data Order] 12_21"):
    top = f"[Version] 2.0\n# Hz {parameter} RI R 50\n[Number of Ports] 2\n{keywords}\n[Number of Frequencies] 3\n"
    return f"{top}[Network Data]\n{rows_of(entries)}[Noise Data]\n1e9 1 0.5 20 30\n[End]\n"


S, CLEAN = scattering(Z), version_1("Hz S RI R 50", scattering(Z))
MODES = np.array([[1, -1], [1, 1]])
TOUCHSTONES = {
    "Z": version_1("Hz Z RI R 75", Z / 75),
    "Y": version_1("Hz Y RI R 50", np.linalg.inv(Z / 50)),
    "Y in siemens": version_1("Hz Y RI R 1", np.linalg.inv(Z)),
    "H": version_1("Hz H RI R 50", hybrid(Z / 50)),
    "G": version_1("Hz G RI R 50", np.linalg.inv(hybrid(Z / 50))),
    "Z 2": version_2("Z", Z),
    "Y 2": version_2("Y", np.linalg.inv(Z), "[Two-Port Data Order] 12_21\n[Reference] 20\n 80"),
    "H 2": version_2("H", hybrid(Z).swapaxes(1, 2), "[two-port data order] 21_12"),
    "mixed S": version_2("S", MODES @ S @ MODES.T / 2, "[Two-Port Data Order] 12_21\n[Mixed-Mode Order] D1,2 C1,2"),
    "mixed Z": version_2(
        "Z",
        (MODES / [[1], [2]]) @ Z @ (MODES / [[1], [2]]).T,
        "[Two-Port Data Order] 12_21\n[Mixed-Mode Order] D1,2 C1,2",
    ),
    "options in any order": version_1("r 50 ri hz", S),
    "out of order": version_1("Hz S RI R 50", S, (2, 0, 1, 0)),
    "indented, with noise": "! analyser\n\t" + CLEAN.replace("\n", " ! note\n  ") + "1e9 1 0.5 20 0.3\n4e9 1 0.5 9 0.2",
    "wrapped": re.sub(r"(?m)^(\d\S+( \S+){4}) ", r"\1\n", CLEAN),
    "port impedances": re.sub(
        r"(?m)^(\d.*)$", r"\1\n! Gamma 0 1 0 1\n! Port Impedance75 0\n! 75 0", version_1("Hz S RI", scattering(Z, 75))
    ),
}


def difference(folder, **files):
    for name, text in files.items():
        (folder / name.replace("_", ".")).write_text(text, encoding="utf-8")
    return fem.compare(*(folder / name.replace("_", ".") for name in files))


@pytest.mark.parametrize("kind", TOUCHSTONES)
def test_any_form_of_touchstone_gives_the_circuits_s(kind, tmp_path):
    found = difference(tmp_path, a_s2p=CLEAN, b_s2p=TOUCHSTONES[kind])
    assert found.traces[1].values == pytest.approx(S.swapaxes(1, 2).reshape(3, 4), abs=1e-12)


@pytest.mark.parametrize("order", ["12_21", "21_12"])
@pytest.mark.parametrize("half", ["Lower", "Upper"])
def test_half_a_two_ports_matrix_fills_the_other(half, order, tmp_path):
    s = scattering(Z_RECIPROCAL)
    text = version_2("S", s.reshape(3, 4)[:, [0, 1, 3]], f"[Two-Port Data Order] {order}\n[Matrix Format] {half}")
    assert difference(tmp_path, a_s2p=version_1("Hz S RI", s), b_ts=text).max_difference < 1e-12


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (version_1("Hz S RI", S[:, :1, :1]), "line 2 .* 8 numbers"),
        (CLEAN + "4e9 0 0 0 0\n", "line 5"),
        (CLEAN + "# GHz S DB\n", "second"),
        (CLEAN.replace("RI", "RE"), '"re"'),
        (version_2("S", S).replace("ies] 3", "ies] 4"), "states 4"),
        (version_2("S", S, "[Mixed-Mode Order] D1,2 D1,2"), "Mixed-Mode"),
    ],
    ids=["one-port", "cut short", "two networks", "option", "count", "modes"],
)
def test_a_doubtful_touchstone_file_is_refused_with_the_cause(text, words, tmp_path):
    with pytest.raises(fem.InputError, match=f"b.s2p.*{words}"):
        difference(tmp_path, a_s2p=CLEAN, b_s2p=text)


def table(columns):
    return ",".join(columns) + "\n" + "".join(",".join(map(str, row)) + "\n" for row in np.array([*columns.values()]).T)


S11, S21 = S[:, 0, 0], S[:, 1, 0]
IN_DECIBELS = table({"f (Hz)": HERTZ, "S11 (dB)": 20 * np.log10(abs(S11)), "S21 (dB)": 20 * np.log10(abs(S21))})


@pytest.mark.parametrize("other", [{"a_s2p": CLEAN}, {"a_csv": IN_DECIBELS}], ids=["Touchstone", "CSV"])
@pytest.mark.parametrize(
    "columns",
    [
        {"Freq [GHz]": HERTZ / 1e9, "dB(S(2,1))": 20 * np.log10(abs(S21)), "dB(S(1,1))": 20 * np.log10(abs(S11))},
        {"": [0, 1, 2], "S21 phase": np.angle(S21, deg=True), "magS21": abs(S21), "S11": abs(S11), "Hz": HERTZ},
        {"f_Hz": HERTZ, "im_s21": S21.imag, "re_s21": S21.real, "Re(S11)": S11.real, "Im(S11)": S11.imag},
        {"f/Hz": HERTZ, "S21 loss": -20 * np.log10(abs(S21)), "VSWR S11": (1 + abs(S11)) / (1 - abs(S11))},
    ],
    ids=["swapped", "linear", "parts", "losses"],
)
def test_columns_are_paired_by_what_their_headings_say(columns, other, tmp_path):
    found = difference(tmp_path, **other, b_csv=table(columns))
    assert found.max_difference < 1e-9 and len(found.curves) >= 2
    assert all("21" in name for name in fem.compare(*sorted(tmp_path.iterdir()), entry="S21").curves)


def test_a_phase_is_compared_but_for_whole_turns(tmp_path):
    phases = table({"f (Hz)": HERTZ, "S21 (deg)": np.angle(S21, deg=True) + np.array([360, 0, -358])})
    assert difference(tmp_path, a_s2p=CLEAN, b_csv=phases).max_difference == pytest.approx(2)


def test_other_columns_are_paired_by_name_or_with_a_warning(tmp_path, caplog):
    first = table({"angle": HERTZ, "gain": S11.real, "echo": S21.real})
    swapped = table({"Echo": S21.real, "Gain": S11.real + 1, "Angle": HERTZ})
    assert difference(tmp_path, a_csv=first, b_csv=swapped).max_difference == pytest.approx(1) and not caplog.text
    difference(tmp_path, a_csv=first, b_csv=table({"angle": HERTZ, "width": S11.real}))
    assert '"gain"' in caplog.text and '"width"' in caplog.text
