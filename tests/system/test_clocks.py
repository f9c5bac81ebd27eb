"""Streams with `resample`, whose sensors each have a clock and a connection of their own."""

import json

import pytest
from cluster import join, persist
from support import TWO_CLOCKS, assert_is_that_lag, code_of, dmdc, lag_on_two_clocks


def numbered(readings, delay=0):
    """Pushes in the order of arrival, if the heater's take `delay` seconds longer."""
    counts = {"T": 0, "heater": 0}
    for t, name, value in sorted(readings, key=lambda r: r[0] + delay * (r[1] == "heater")):
        yield {"values": {name: value}, "t": t, "producer": name, "seq": counts[name]}
        counts[name] += 1


def send(daemon, pushes, stream="s"):
    with daemon.connect() as sensor, daemon.connect() as switch:
        wires = {"T": sensor, "heater": switch}
        return [wires[push["producer"]].must("push", stream=stream, **push) for push in pushes]


def matrices(daemon, stream):
    model = daemon.model(stream, include=["full"])
    return model["A"], model["B"], model["pairs"]


def status_of(daemon):
    return daemon.ask("status", stream="s")["status"]


@pytest.mark.parametrize("delay", [180, -180])
def test_skew_a_crash_and_resends_change_nothing(daemon, delay):
    for stream in ("orderly", "s"):
        daemon.ask("create", stream=stream, config=TWO_CLOCKS)
    send(daemon, numbered(lag_on_two_clocks()), "orderly")
    assert_is_that_lag(daemon.model("orderly", include=["full"]))

    pushes = list(numbered(lag_on_two_clocks(), delay))
    send(daemon, pushes[:200])
    daemon.stop()
    daemon.start()
    send(daemon, pushes[200:400])
    daemon.kill()
    daemon.start()
    send(daemon, pushes[380:])
    assert matrices(daemon, "s") == matrices(daemon, "orderly")
    assert status_of(daemon).items() >= {"duplicates": 20, "late": 0, "gaps": 0}.items()


def test_a_failover_changes_nothing(stack, nats, daemon):
    pushes = list(numbered(lag_on_two_clocks(seconds=12_000)))
    daemon.ask("create", stream="s", config=TWO_CLOCKS)
    send(daemon, pushes)
    members = join(stack, [nats], 2)
    streams = [f"s{i}" for i in range(6)]
    lines = "\n".join(
        f"m {name}={value} {round(push['t'] * 1000)}"
        for push in pushes[:100]
        for name, value in push["values"].items()
    )
    for stream in streams:
        assert members[0].ask("create", stream=stream, config=TWO_CLOCKS)["ok"]
        path = f"/api/v2/write?bucket={stream}&precision=ms"
        assert members[0].http("POST", path, lines.encode())[0] == 204
    members[0].kill()
    for stream in streams:
        persist(members[1], "status", stream=stream)
        send(members[1], pushes[90:], stream)
        assert matrices(members[1], stream) == matrices(daemon, "s")


def test_status_names_a_silent_state_and_counts_what_is_late_or_wild(daemon):
    daemon.ask("create", stream="s", config=TWO_CLOCKS | {"dt": 1, "hold": []})

    def push(times, *names):
        with daemon.connect() as wire:
            return [
                wire.must("push", stream="s", t=t, values=dict.fromkeys(names, t)) for t in times
            ]

    push([0], "T")
    assert status_of(daemon)["awaiting"] == "heater"
    assert '"heater", which has sent no' in daemon.ask("model", stream="s")["error"]["message"]
    assert status_of(daemon)["unmatched"] == 1
    push(range(20), "T", "heater")
    # The first reading has come again, and has its match now.
    assert status_of(daemon).items() >= {"late": 1, "unmatched": 0}.items()
    push(range(20, 35), "heater")
    assert status_of(daemon).items() >= {"awaiting": "T", "silent": ["T"]}.items()
    push([1e12], "T")
    push(range(35, 50), "T", "heater")
    assert push([3], "T")[0]["late"] == 1
    expected = {"gaps": 1, "late": 2, "wild": 1, "silent": [], "silences": {"T": 1}, "missing": 15}
    assert status_of(daemon).items() >= expected.items()


def test_hold_follows_its_channel_and_mistakes_are_refused(daemon):
    def configure(**config):
        return daemon.ask("configure", stream="s", config=config)

    daemon.ask("create", stream="s", config=TWO_CLOCKS)
    assert configure(states=["T", "T2"])["config"]["hold"] == ["heater"]
    assert configure(inputs=["burner"])["config"]["hold"] == ["burner"]
    assert "no channel" in configure(hold=["fan"])["error"]["message"]
    assert "needs dt" in configure(dt=None)["error"]["message"]
    for push in ({"values": {"T": 1}}, {"values": {}, "t": 1}, {"values": {"fan": 1}, "t": 1}):
        assert code_of(daemon.ask("push", stream="s", **push)) == "bad_request"
    assert daemon.ask("push", stream="s", x=[[1, 2]] * 9, u=[[1]] * 9, t=list(range(0, 540, 60)))[
        "ok"
    ]
    for change in ({"dt": 30}, {"resample": False}):
        assert code_of(configure(**change)) == "conflict"
    dmdc("configure", "s", "--hold", "T2,burner", "--max-age", 900, "--server", daemon.address)
    assert status_of(daemon)["config"].items() >= {"hold": ["T2", "burner"], "max_age": 900}.items()


@pytest.mark.parametrize("form", ["long", "sparse"])
def test_fit_tune_and_feed_use_the_same_grid(daemon, tmp_path, form):
    readings = lag_on_two_clocks()
    t, name, _ = readings[300]
    readings[300] = (t, name, "unavailable")
    file = tmp_path / "log.csv"
    flags = [file, "--states", "T", "--inputs", "heater", "--time", "time", "--hold", "heater"]
    if form == "long":
        rows = [f"{name},{value},{t}" for t, name, value in sorted(readings, key=lambda r: r[1])]
        file.write_text("\n".join(["entity_id,state,time", *rows]))
        flags += ["--long", "entity_id,state"]
    else:
        rows = [f"{t},{value}," if name == "T" else f"{t},,{value}" for t, name, value in readings]
        file.write_text("\n".join(["time,T,heater", *rows]))
        flags += ["--resample"]
    chosen = dmdc("fit", *flags, "--json", "--include", "full", "--validate", 0.3)
    assert "resampled to a step of" in chosen.stderr
    assert_is_that_lag(json.loads(chosen.stdout))
    assert json.loads(chosen.stdout)["validation"]["free_run_fit"] > 95
    assert json.loads(dmdc("tune", *flags, "--method", "ls", "--json").stdout)["config"]["resample"]

    flags += ["--dt", 60]
    fitted = json.loads(dmdc("fit", *flags, "--json", "--include", "full").stdout)
    dmdc("feed", *flags, "--stream", "s", "--server", daemon.address)
    assert status_of(daemon).items() >= {"gaps": 1, "late": 0}.items()
    assert status_of(daemon)["config"].items() >= TWO_CLOCKS.items()
    # A restart ends the grid, as the end of the file does.
    daemon.ask("push", stream="s", values={"T": 0}, t=0, restart=True)
    assert matrices(daemon, "s") == (fitted["A"], fitted["B"], fitted["pairs"])
    forgot = dmdc("fit", *flags[:7], *flags[9:])
    assert '"heater" was silent' in forgot.stderr
    assert "--hold" in forgot.stderr
