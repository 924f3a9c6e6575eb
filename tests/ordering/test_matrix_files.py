"""Matrix Market files and the command. SciPy's writer and matrices written out by hand are the references."""

import argparse
import bz2
import gzip
import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import io, sparse

from fem.cli import reorder as command
from fem.ordering.matrix_market import read_pattern
from mesh_tools.core.errors import InputError

BANNER = "%%MatrixMarket matrix coordinate real general\n"
TEXT = BANNER + "% Permittivité\n3 3 4\n1 3 0.5\n3 1 -2e-3\n2 2 0.0\n3 3 1\n"
PATTERN = [[0, 0, 1], [0, 0, 0], [1, 0, 1]]


def written(folder, contents):
    path = folder / "matrix.mtx"
    path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
    return path


def run(*words):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    return command.execute(parser.parse_args(map(str, words)))


@pytest.mark.parametrize("form", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric", "hermitian"])
@pytest.mark.parametrize("unit", [1, 0.5, 1j])
def test_reads_what_scipy_writes(form, symmetry, unit, tmp_path):
    lower = unit * np.tril(np.random.default_rng(0).integers(0, 2, (7, 7)), -1)
    mirror = {"general": 0 * lower, "symmetric": lower, "skew-symmetric": -lower, "hermitian": lower.conj()}[symmetry]
    matrix = lower + mirror.T
    io.mmwrite(tmp_path / "matrix.mtx", form(matrix), symmetry=symmetry)
    assert np.array_equal(read_pattern(tmp_path / "matrix.mtx").toarray(), matrix != 0)


SPELLINGS = {
    "plain": TEXT,
    "pattern": "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n3 1\n3 3",
    "repeated": BANNER + "3 3 4\n1 3 1\n1 3 1\n3 1 1\n3 3 nan\n",
    "gzip": gzip.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode()),
    "gzip of utf-16": gzip.compress(TEXT.encode("utf-16")),
    **{encoding: TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1")},
    "capitals": TEXT.upper(),
    "windows": TEXT.replace("\n", "\r\n"),
    "old mac": TEXT.replace("\n", "\r"),
    "tabs": TEXT.replace(" ", "\t"),
    "blank lines and comments": "\n" + TEXT.replace("\n", "\n\n  % note, here\n"),
    "commas": re.sub(r"(?<=\d) ", ",", TEXT),
    "commas and spaces": re.sub(r"(?<=\d) ", ", ", TEXT),
    "decimal commas": TEXT.replace(".", ","),
    "semicolons and decimal commas": re.sub(r"(?<=\d) ", ";", TEXT).replace(".", ","),
    "fortran": TEXT.replace("e-3", "D-03"),
}


@pytest.mark.parametrize("contents", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_same_pattern(contents, tmp_path):
    assert np.array_equal(read_pattern(written(tmp_path, contents)).toarray(), PATTERN)


@pytest.mark.parametrize(
    ("contents", "reason"),
    [
        ("", "empty"),
        ("1 2 3\n", "not a Matrix Market file"),
        ("%%MatrixMarket matrix\n", "first line"),
        (TEXT.replace("real", "rael"), "'rael'"),
        (TEXT.replace("coordinate real", "array pattern"), "coordinate form"),
        (BANNER, "cut short"),
        (BANNER + "3 3\n", "size line"),
        (BANNER + "-3 -3 0\n", "size line"),
        (BANNER + "3 4 0\n", "not square"),
        (BANNER + "3 3 2\n", "cut short"),
        (TEXT[:-6], "3 of its 4"),
        (TEXT[:-3], "cut short"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-12], "cut short"),
        (TEXT + "1 1 1\n", "declares 4"),
        (TEXT.replace("0.5", "half"), "entry 1"),
        (TEXT.replace("real", "complex"), "4 number"),
        (TEXT.replace("1 3 ", "0 3 "), "from 1 to 3"),
        (TEXT.replace("1 3 ", "1 4 "), "from 1 to 3"),
        (TEXT.replace("1 3 ", "1.5 3 "), "whole numbers"),
        (TEXT.replace("1 3 ", "nan 3 "), "whole numbers"),
        (BANNER + f"{10**9} {10**9} 1\n1 1 1\n", "too large"),
        (BANNER + f"3 3 {10**30}\n1 1 1\n", "too large"),
        (BANNER.replace("coordinate", "array") + "1000000 1000000\n1\n", "too large"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_reason(contents, reason, tmp_path):
    with pytest.raises(InputError, match=rf"matrix\.mtx: .*{reason}"):
        read_pattern(written(tmp_path, contents))


@pytest.mark.parametrize("name", ["missing.mtx", "."])
def test_what_is_not_a_file_is_refused(name, tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        read_pattern(tmp_path / name)


@settings(
    derandomize=True, deadline=None, max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
@given(
    st.integers(0, len(TEXT)),
    st.integers(0, 9),
    st.binary(max_size=3) | st.text(",;% \n-e.9", max_size=3).map(str.encode),
)
def test_a_damaged_file_is_read_as_square_or_refused_by_name(tmp_path, start, length, damage):
    path = written(tmp_path, TEXT.encode()[:start] + damage + TEXT.encode()[start + length :])
    try:
        rows, columns = read_pattern(path).shape
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert rows == columns


def test_the_command_prints_permutations_that_give_its_bandwidth(tmp_path, capsys):
    assert run(written(tmp_path, TEXT), "--json", "--effort", "Thorough", "--plot", tmp_path / "spy.PNG") == 0
    result = json.loads(capsys.readouterr().out)
    rows, columns = np.nonzero(np.array(PATTERN)[result["rows"]][:, result["columns"]])
    assert (result["before"], result["after"], abs(rows - columns).max()) == (2, 1, 1)
    assert result["rows"] == result["columns"]
    assert (tmp_path / "spy.PNG").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("entries", ["0 0 0\n", "4 4 0\n", "2 2 2\n1 1 1\n2 2 1\n", "3 3 1\n1 3 0\n"])
def test_empty_diagonal_and_zero_matrices_have_no_band(entries, tmp_path, capsys):
    assert run(written(tmp_path, BANNER + entries), "--plot", tmp_path / "spy.svg") == 0
    assert re.search(r"before +0\n.*after +0\n", capsys.readouterr().out)


@pytest.mark.parametrize("name", ["spy.txt", "matrix.mtx/spy.png"])
def test_a_plot_that_cannot_be_written_is_refused(name, tmp_path):
    with pytest.raises(InputError, match=r"spy\.|matrix\.mtx"):
        run(written(tmp_path, TEXT), "--plot", tmp_path / name)


def test_the_manuals_snippets_run(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "bandwidth.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert names["matrix"] @ names["solution"] == pytest.approx(names["load"])
