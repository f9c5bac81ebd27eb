"""Measured records, from the files as they are."""

import json

import numpy as np
import pytest
from support import SANITIZED, distance, dmdc, eigenvalues, record

# The file, its columns, and the delays and the two fits of a least-squares ARX model on it.
REFERENCES = [
    ("hair-dryer/dryer.dat", "--inputs 1 --states 2", 4, 94.8, 84.1),
    ("hair-dryer/dryer.dat", "--inputs 1 --states 2", 1, None, 25.6),
    ("winding/winding.dat", "--inputs 1-5 --states 6-7", 4, 78.2, 55.6),
    ("winding/winding.dat", "--inputs 1-5 --states 6-7 --input-lag 0", 4, None, 73.8),
    ("cascaded-tanks/dataBenchmark.csv", "--inputs uEst --states yEst", 8, 98.0, 69.1),
    ("sml2010/NEW-DATA-1.T15.txt", "--inputs 14-18,22,23 --states 3-4 --time 1,2", 8, 98.4, 75.2),
    ("faster/faster.csv", "--inputs r --states y,d --time t", 1, 99.2, 97.6),
    ("tclab/data.txt", "--inputs 2-3 --states 4-5 --time 1", 1, 91.8, -40.4),
]
BEST = {
    name: (columns.replace(" --input-lag 0", ""), fit)
    for name, columns, _, _, fit in sorted(REFERENCES, key=lambda row: row[4])
}
large = pytest.mark.skipif(SANITIZED, reason="too slow under the sanitizers")


def run(command, name, flags):
    return json.loads(dmdc(command, record(name), *flags.split(), "--json").stdout)


def batch_eigenvalues(x, u, p, r):
    """The paper's steps, for a row a snapshot."""
    n = x.shape[1]
    left, sigma, right = np.linalg.svd(np.hstack([x, u])[:-1].T, full_matrices=False)
    basis = np.linalg.svd(x[1:].T, full_matrices=False)[0][:, :r]
    return np.linalg.eigvals(basis.T @ x[1:].T @ (right[:p].T / sigma[:p]) @ left[:n, :p].T @ basis)


@pytest.mark.parametrize(("name", "columns", "delays", "one_step", "free_run"), REFERENCES)
def test_reference_fits(name, columns, delays, one_step, free_run):
    flags = f"{columns} --delays {delays} --offset --validate 0.4"
    full = run("fit", name, flags + " --r full --p full")["validation"]
    assert full["free_run_fit"] == pytest.approx(free_run, abs=0.2)
    assert one_step is None or full["one_step_fit"] == pytest.approx(one_step, abs=0.2)
    assert run("fit", name, flags)["validation"]["free_run_fit"] >= free_run - 1


@large
@pytest.mark.parametrize("name", BEST)
def test_tune_comes_near_the_reference(name):
    """The reference's settings were picked on the rows that score it, and those of tune are not."""
    columns, reference = BEST[name]
    tuned = run("tune", name, columns)
    assert tuned["validation"]["free_run_fit"] > reference - 6
    flags = [
        f"--{key.replace('_', '-')}" + ("" if value is True else f" {value}".replace(", ", ","))
        for key, value in tuned["config"].items()
        if value is not False
    ]
    again = run("fit", name, " ".join([columns, "--validate 0.4", *flags]))
    assert again["validation"] == pytest.approx(tuned["validation"])


@pytest.mark.parametrize(
    ("index", "codes"),
    [
        (0, []),
        (1, ["residuals_correlated"]),
        (2, ["nonlinear", "outliers"]),
        (4, ["nonlinear", "outliers"]),
        (5, ["outliers"]),
        (6, ["nonlinear", "outliers"]),
        (7, ["residuals_correlated"]),
    ],
)
def test_the_verdicts_of_the_reference_fits(index, codes):
    name, columns, delays, _, _ = REFERENCES[index]
    model = run("fit", name, f"{columns} --delays {delays} --offset --validate 0.4")
    assert [warning["code"] for warning in model["warnings"]] == codes
    assert (model["verdict"], model["marginal"]) == ("doubtful" if codes else "sound", False)


@large
@pytest.mark.parametrize(
    ("index", "shortfall", "flaw"),
    [
        (0, 1, None),
        (2, 2, "nonlinear"),
        # The tanks overflow, and the most likely linear model is not the best at a free run.
        (4, 7, "nonlinear"),
        (5, 1, "residuals_correlated"),
        # Its free run of 98 % leaves no room for a curve that matters.
        (6, 0, None),
    ],
)
def test_auto_is_near_the_reference_and_names_the_records_flaw(index, shortfall, flaw):
    """`shortfall` is how far the free-run fit may lie below the reference's, in points."""
    name, columns, _, _, reference = REFERENCES[index]
    model = run("fit", name, f"{columns} --method auto --validate 0.4")
    assert model["validation"]["free_run_fit"] > reference - shortfall
    assert model["verdict"] == ("doubtful" if flaw else "sound")
    codes = [warning["code"] for warning in model["warnings"]]
    assert flaw in codes if flaw else codes == []


def test_auto_says_that_tclab_is_too_short_to_tell_where_it_settles():
    """Its free run rests on a pole that the record does not fix, so only one step is scored."""
    name, columns, *_ = REFERENCES[7]
    model = run("fit", name, f"{columns} --method auto --validate 0.4")
    assert "uncertain" in [warning["code"] for warning in model["warnings"]]
    assert model["validation"]["one_step_fit"] > 50


@large
@pytest.mark.parametrize(("order", "micrometres"), [(28, 0.13), (40, 0.08)])
@pytest.mark.parametrize("files", [1, 3])
def test_subspace_gives_a_small_model_of_the_mirror(order, micrometres, files):
    training = [record(f"mirror/train{i + 1}.csv") for i in range(files)]
    flags = f"--states 4-6 --inputs 1-3 --input-lag 0 --delays 32 --method subspace --r {order}"
    test = ["--test", record("mirror/test.csv"), "--warm-up", 100]
    model = json.loads(dmdc("fit", *training, *flags.split(), *test, "--json").stdout)
    assert (model["r"], model["stable"]) == (order, True)
    assert model["validation"]["free_run_rmse"] <= micrometres


@large
def test_auto_finds_the_modes_of_the_steel_frame():
    published = [1.228, 1.436, 2.1, 4.018, 4.77, 6.682, 7.616, 9.665, 12.166, 12.598]
    model = run("fit", "steel-frame/ambient.csv", f"--states 1-5 --dt {1 / 256} --method auto")
    found = np.array([value["frequency"] for value in model["spectrum"]])
    assert model["r"] <= 40
    assert sum(abs(found / hertz - 1).min() < 0.005 for hertz in published) >= 9


def test_times_give_dt_and_no_false_gap():
    for name, columns, dt, pairs in [
        ("faster/faster.csv", "--states y --time t", 7.753e-3, 21274),
        ("sml2010/NEW-DATA-1.T15.txt", "--states 3 --time date,time", 900, 2763),
        ("tclab/data.txt", "--states 4 --time time", 1, 598),
    ]:
        model = run("fit", name, columns)
        assert (model["dt"], model["pairs"]) == (pytest.approx(dt, rel=2e-3), pairs)


def test_tanks_beat_the_published_linear_model(daemon):
    name = "cascaded-tanks/dataBenchmark.csv"
    run(
        "feed",
        name,
        f"--stream t --states yEst --inputs uEst --offset --delays 8 --server {daemon.address}",
    )
    u, y = np.loadtxt(record(name), delimiter=",", skiprows=1, usecols=(1, 3)).T[:, :, None]
    simulated = daemon.ask("predict", stream="t", u=u[7:-1], history={"x": y[:8], "u": u[:7]})["x"]
    assert np.sqrt(np.mean((simulated - y[8:]) ** 2)) < 0.75


def test_winding_through_the_daemon_equals_the_batch_fit(daemon):
    name = "winding/winding.dat"
    run("feed", name, f"--stream w --states 6-7 --inputs 1-5 --server {daemon.address}")
    data = np.loadtxt(record(name))
    batch = batch_eigenvalues(data[:, 5:], data[:, :5], 7, 2)
    assert distance(eigenvalues(daemon.model("w")), batch) < 1e-9


@large
def test_measles_through_the_daemon_equals_the_batch_fit(daemon):
    name = "measles/ewMu4464.csv"
    x = np.loadtxt(record(name), delimiter=",", skiprows=1)[:, 1:]
    batch = batch_eigenvalues(x, np.zeros((len(x), 0)), 10, 10)
    flags = f"--states 2-955 --r 10 --p 10 --server {daemon.address}"
    run("feed", name, f"{flags} --stream all --max-rank 954")
    assert distance(eigenvalues(daemon.model("all")), batch) < 1e-9

    run("feed", name, f"{flags} --stream few")
    model = daemon.model("few")
    assert distance(eigenvalues(model), batch) < 0.02
    assert [warning["code"] for warning in model["warnings"]] == [
        "rank_limit",
        "nonlinear",
        "residuals_correlated",
        "poor_prediction",
    ]
