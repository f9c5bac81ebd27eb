"""Binary files, large ones, and what `dmdc` says of how it read them."""

import gzip
import json

import numpy as np
import pytest
from support import ROOT, SANITIZED, dmdc

ARRAYS = ROOT / "tests/fixtures/arrays"
BY_NUMBER = ["--time", 1, "--states", 2, "--inputs", 3]
BY_NAME = ["--time", "t", "--states", "level", "--inputs", "pump"]


def tank(rows=40):
    """Time, level and pump, for level' = 0.8 level + 0.5 pump."""
    table = np.c_[np.arange(rows) / 4, np.ones(rows), np.random.default_rng(2).integers(0, 9, rows)]
    for j in range(rows - 1):
        table[j + 1, 1] = table[j, 1:] @ [0.8, 0.5]
    return table


def as_csv(table):
    return "t,level,pump\n" + "".join(",".join(map(str, row)) + "\n" for row in table)


def assert_is_the_tank(*arguments, tolerance=1e-9):
    model = json.loads(dmdc("fit", *arguments, "--json", "--include", "full").stdout)
    found = [model["A"][0][0], model["B"][0][0], model["dt"]]
    assert found == pytest.approx([0.8, 0.5, 0.25], abs=tolerance)


def test_numpy_arrays_of_any_layout(tmp_path):
    file = tmp_path / "a.npy"
    for array in (tank(5000), np.asfortranarray(tank()), tank().astype(">f8"), tank()[:, None, :]):
        np.save(file, array)
        assert_is_the_tank(file, *BY_NUMBER)
    for kind, tolerance in (("f4", 1e-6), ("f2", 1e-2)):
        np.save(file, tank().astype(kind))
        assert_is_the_tank(file, *BY_NUMBER, tolerance=tolerance)
    fields = np.zeros(40, [("t", "M8[ms]"), ("level", "f8"), ("pump", ">i2")])
    fields["t"], fields["level"], fields["pump"] = np.arange(40) * 250, *tank().T[1:]
    np.save(file, fields)
    assert_is_the_tank(file, *BY_NAME)

    np.save(file, tank().T.copy())
    assert "--snapshots-in columns" in dmdc("fit", file, *BY_NUMBER, status=1).stderr
    assert_is_the_tank(file, *BY_NUMBER, "--snapshots-in", "columns")
    file.write_bytes(file.read_bytes()[:-1])
    assert "cut short" in dmdc("fit", file, *BY_NUMBER, "--snapshots-in=columns", status=1).stderr
    np.save(file, tank() * 1j)
    assert "real numbers" in dmdc("fit", file, *BY_NUMBER, status=1).stderr


def test_matlab_files_of_each_version(tmp_path):
    assert_is_the_tank(ARRAYS / "v4.mat", *BY_NAME)
    assert_is_the_tank(ARRAYS / "v73.mat", *BY_NAME)
    assert_is_the_tank(ARRAYS / "v7.mat", "--states", "log.level", "--inputs", "log.pump")
    assert_is_the_tank(ARRAYS / "v7.mat", "--states", "X(1)", "--inputs", "log.pump")
    whole = dmdc("fit", ARRAYS / "v7.mat", "--states", "X", "--snapshots-in", "columns")
    assert 'states "X(1)", "X(2)"' in whole.stderr
    for name in ("v4.mat", "v7.mat", "v73.mat"):
        data = (ARRAYS / name).read_bytes()
        (tmp_path / name).write_bytes(data[: len(data) * 7 // 8])
        assert "damaged" in dmdc("fit", tmp_path / name, "--states", 1, status=1).stderr


def test_gzip_in_several_members_and_cut_short(tmp_path):
    text = as_csv(tank(20_000)).encode()
    file = tmp_path / "log.csv.gz"
    file.write_bytes(gzip.compress(text[:1000]) + gzip.compress(text[1000:]))
    assert_is_the_tank(file, *BY_NAME, "--validate", 0.3)
    file.write_bytes(file.read_bytes()[:-100])
    assert "cut short" in dmdc("fit", file, *BY_NAME, status=1).stderr


def test_fit_and_feed_say_how_they_read_the_file(daemon):
    text = as_csv(np.delete(tank(), 20, 0))
    for command in (["fit"], ["feed", "--stream", "s", "--server", daemon.address]):
        said = dmdc(*command, "-", *BY_NAME, input=text).stderr
        columns, times, *_ = said.replace("dmdc: standard input: ", "").splitlines()
        assert columns == '39 rows in 3 columns between commas; state "level"; input "pump"'
        assert times == 'time "t" in s (assumed; --time-unit sets another); step 0.25 s; 1 break'


@pytest.mark.parametrize("column", [1, 2])
def test_a_loggers_mark_in_a_short_file_is_an_outlier_until_it_is_named(tmp_path, column):
    table = tank()
    table[20, column] = -9999
    file = tmp_path / "log.csv"
    file.write_text(as_csv(table))
    [warning] = json.loads(dmdc("fit", file, *BY_NAME, "--json").stdout)["warnings"]
    assert warning["code"] == "outliers"
    assert "at snapshot 21" in warning["message"]
    assert_is_the_tank(file, *BY_NAME, "--missing", "-9999")


@pytest.mark.skipif(SANITIZED, reason="it is slow under the sanitizers")
def test_many_columns_are_read_and_an_endless_line_is_refused(tmp_path):
    file = tmp_path / "wide.csv"
    header = ",".join(f"sensor {i}" for i in range(200_000))
    np.savetxt(file, np.random.default_rng(1).random((8, 200_000)), "%.3f", ",", header=header)
    assert "8 rows in 200000 columns" in dmdc("fit", file, "--states", "1-", "--r", 2).stderr
    assert (
        "limit of 64 MiB"
        in dmdc("fit", "-", "--states", 1, input="1," * 40_000_000, status=1).stderr
    )
