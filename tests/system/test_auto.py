"""The methods auto and subspace in the daemon, and several files in dmdc."""

import json
import sys
import time

import numpy as np
import pytest
from support import ROOT, SANITIZED, Daemon, dmdc, eigenvalues, unstable_in_a_loop, wait_for

sys.path.insert(0, str(ROOT / "clients/python"))
from dmdc_client import connect

COLUMNS = ["--states", "x", "--inputs", "u"]
large = pytest.mark.skipif(SANITIZED, reason="too slow under the sanitizers")


def noisy_lag(rows, seed=1, poles=(0.9,), lag=4):
    """Lags in series, after a dead time, read with noise."""
    random = np.random.default_rng(seed)
    u = random.normal(size=(rows, 1))
    x = np.r_[np.zeros((lag, 1)), u[:-lag]]
    for pole in poles:
        for j in range(1, rows):
            x[j] += pole * x[j - 1]
    return x + 0.2 * random.normal(size=x.shape), u


def table(path, x, u, header="x,u"):
    np.savetxt(path, np.hstack([x, u]), delimiter=",", header=header, comments="")
    return path


def run(*arguments):
    return json.loads(dmdc(*arguments, "--json").stdout)


def test_a_live_stream_takes_its_cure_and_keeps_it_over_a_crash(tmp_path):
    x, u = noisy_lag(600)
    with Daemon("--data-dir", tmp_path) as daemon:
        with daemon.connect() as wire:
            wire.must("push", stream="s", x=x, u=u)
            (warning,) = wire.must("model", stream="s")["model"]["warnings"]
            assert (warning["cure"], warning["needs_reset"]) == ({"method": "auto"}, False)
            assert (
                wire.must("configure", stream="s", config=warning["cure"])["config"]["record"]
                == 32768
            )
            model = wire.must("model", stream="s")["model"]
        assert [model[key] for key in ("method", "r", "input_lag", "verdict")] == [
            "auto",
            1,
            [4],
            "sound",
        ]
        assert abs(eigenvalues(model)[0] - 0.9) < 4 * model["spectrum"][0]["std_error"]
        daemon.kill()
        daemon.start()
        assert daemon.model("s")["spectrum"] == model["spectrum"]
        with connect(daemon.address) as client:
            typed = client.stream("s").model(include="noise")
        assert (typed.method, typed.input_lag, typed.noise["K"].shape) == ("auto", [4], (4, 1))
        assert typed.noise["covariance"][0, 0] == pytest.approx(0.04, rel=0.2)


@large
def test_others_get_the_last_model_and_ingest_goes_on_while_a_search_runs(daemon):
    x = np.hstack([noisy_lag(30000, seed)[0] for seed in range(6)])
    with daemon.connect() as owner, daemon.connect() as other:
        owner.must("create", stream="s", config={"record": 30000})
        owner.must("push", stream="s", x=x)
        owner.must("model", stream="s")
        owner.must("configure", stream="s", config={"method": "auto"})
        owner.send("model", stream="s")
        wait_for(daemon.is_working)
        other.must("push", stream="s", x=x[:10])
        assert other.must("model", stream="s")["model"]["method"] == "ls"
        # The search has not ended, and a reset ends it.
        other.must("reset", stream="s")
        assert owner.receive()["error"]["code"] == "not_ready"


def test_a_search_that_nobody_waits_for_revises_the_model_of_a_stream_at_rest(daemon):
    x, u = noisy_lag(900, lag=1)
    x[:, 0] += np.convolve(u[:, 0], np.r_[0, 0.04 * (-0.8) ** np.arange(40)])[:900]
    with daemon.connect() as wire:
        wire.must("create", stream="s", config={"method": "auto"})
        wire.must("push", stream="s", x=x[:60], u=u[:60])
        assert wire.must("model", stream="s")["model"]["r"] == 1
        version = wire.must("push", stream="s", x=x[60:], u=u[60:])["version"]
        assert wire.must("model", stream="s")["model"]["version"] == version
        wire.must("subscribe", stream="s")
        while (model := wire.receive().get("model", {})).get("r") != 2:
            pass
        assert model["version"] == version


@large
def test_unasked_searches_take_turns(daemon):
    x, u = noisy_lag(1500)
    with daemon.connect() as wire:
        for i in range(200):
            wire.must("create", stream=f"s{i}", config={"method": "auto"})
            wire.must("push", stream=f"s{i}", x=x, u=u)

        def searched():
            return sum("verdict" in entry for entry in wire.must("list", details=True)["details"])

        wait_for(lambda: searched() > 1)
        start, used = time.monotonic(), daemon.processor_seconds()
        time.sleep(2)
        assert daemon.processor_seconds() - used < 0.5 * (time.monotonic() - start)
        assert wire.must("model", stream="s199")["model"]["method"] == "auto"


def test_each_file_is_a_run_of_its_own_and_another_can_be_the_test(tmp_path):
    first, second, third = (table(tmp_path / f"{i}.csv", *noisy_lag(300, i)) for i in range(3))
    model = run(
        "fit", first, second, *COLUMNS, "--method", "auto", "--test", third, "--warm-up", 40
    )
    assert (model["pairs"], model["r"], model["validation"]["rows"]) == (598, 1, 260)
    assert model["validation"]["free_run_rmse"] == pytest.approx(0.2, rel=0.15)

    swapped = table(tmp_path / "swapped.csv", *noisy_lag(300)[::-1], header="u,x")
    refusal = dmdc("fit", first, swapped, "--states", "1", "--inputs", "2", status=1)
    assert "choose the columns by name" in refusal.stderr


def test_a_list_of_lags_is_a_setting(tmp_path):
    x, u = noisy_lag(300)
    model = run("fit", table(tmp_path / "t.csv", x, u), *COLUMNS, "--input-lag", "[4]")
    assert (model["input_lag"], model["pairs"]) == ([4], 296)


@large
def test_tune_compares_the_methods_and_shows_its_progress(tmp_path):
    done = dmdc("tune", table(tmp_path / "t.csv", *noisy_lag(1500, lag=12)), *COLUMNS)
    assert "Use: --method auto\n" in done.stdout
    assert all(f"--method {name}" in done.stdout for name in ("tls", "subspace"))
    assert "trying method subspace" in done.stderr


@large
def test_tune_judges_a_loop_and_a_record_without_inputs_one_step_ahead(tmp_path):
    x, u = unstable_in_a_loop()
    loop = run(
        "tune", table(tmp_path / "loop.csv", x, u, "a,b,u"), "--states", "a,b", "--inputs", "u"
    )
    assert (loop["config"], loop["verdict"]) == ({"method": "auto"}, "sound")
    assert "A controller seems to set the inputs" in loop["note"]
    free = run("tune", table(tmp_path / "free.csv", *noisy_lag(2000)), "--states", "x")
    assert (free["config"], free["verdict"]) == ({"method": "auto"}, "sound")


def test_the_demos_noisy_plant_needs_auto(daemon):
    flags = [
        "simulate",
        "noisy",
        "--count",
        6000,
        "--rate",
        0,
        "--compare",
        "--server",
        daemon.address,
    ]
    assert "Cure: --method auto" in dmdc(*flags, "--stream", "a", status=1).stdout
    if not SANITIZED:
        assert "Verdict: sound" in dmdc(*flags, "--stream", "b", "--method", "auto").stdout
