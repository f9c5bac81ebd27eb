"""Measures dmdcd beside its peers in one run, and prints the ratios."""

import argparse
import contextlib
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import exam_flags
import fleet_bench
import numpy as np
import released
import survey_bench
from cluster import join, nats_cluster
from dmdc_client import connect
from support import (
    BIN,
    ROOT,
    Daemon,
    eigenvalues,
    free_port,
    is_listening,
    memory,
    packed,
    processor_seconds,
    program,
    running,
    wait_for,
)
from table import row
from workloads import line, named_readings, noisy_plant, pushes

SECONDS = 3


def rate(per_second, error=None):
    return f"{per_second:,.0f} /s" + ("" if error is None else f", eigenvalue error {error:.1e}")


def processor_ticks():
    """All ticks so far, and those that the hypervisor gave to others."""
    ticks = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
    return np.array([sum(ticks), ticks[7]])


def timed(command, *flags):
    """The best repetition of each case of a benchmark. The others met more interference."""
    flags = [f"--benchmark_{flag}" for flag in ("format=json", *flags)]
    output = json.loads(subprocess.check_output([command, *flags], stderr=subprocess.DEVNULL))
    runs = [run for run in output["benchmarks"] if run["run_type"] == "iteration"]
    runs.sort(key=lambda run: -run["real_time"])
    return {"/".join(run["name"].split("/")[:2]): run for run in runs}


class Bench:
    def __init__(self, folder, options):
        self.folder = Path(folder)
        self.options = options
        self.peers = {}
        self.core = {}
        self.files = 0

    def path(self):
        self.files += 1
        return self.folder / str(self.files)

    def load_command(self, port, requests, connections=1, depth=1, lines=1, seconds=SECONDS):
        """The generator's unit is the whole list of requests."""
        file = self.path()
        file.write_bytes(b"".join(requests))
        return [
            BIN / "load",
            *map(str, [port, file, connections, depth, seconds, lines * len(requests)]),
        ]

    def load(self, *arguments, **options):
        return json.loads(subprocess.check_output(self.load_command(*arguments, **options)))

    def versus(self, name, per_second):
        return per_second / self.peers[name]["rate"] if name in self.peers else None

    def run_peers(self):
        environment = {k: v for k, v in os.environ.items() if not k.startswith("OPENBLAS_")}
        command = [ROOT / "build/venv/bin/python", "-B", Path(__file__).with_name("peers.py")]
        try:
            self.peers = json.loads(subprocess.check_output(command, env=environment))
        except (OSError, subprocess.CalledProcessError):
            print("odmd and PyDMD cannot be had, so there are no ratios to them.")
            return
        print(f"The peers are Python, with OpenBLAS's {self.peers['blas']} kernel.")
        for key, work in [
            ("odmd8", "odmd, n = 8"),
            ("odmd64", "odmd, n = 64"),
            ("pydmd", "PyDMD, n = 16,384, one fit of 1,024"),
        ]:
            row(work, rate(self.peers[key]["rate"], self.peers[key]["error"]))

    def run_core(self):
        flags = ["min_time=0.4", "repetitions=5", "enable_random_interleaving=true"]
        self.core = core = timed(BIN / "core_bench", *flags)

        def speed(name):
            return core[name]["snapshots"]

        def figures(name):
            return f"{rate(speed(name), core[name]['error'])}, {core[name]['memory'] / 1e3:,.0f} kB"

        for n, target in ((8, 300), (64, 20)):
            row(
                f"core, n = {n}, against odmd",
                figures(f"ingest/{n}"),
                self.versus(f"odmd{n}", speed(f"ingest/{n}")),
                target,
            )
            singly = speed(f"ingest_singly/{n}")
            row("  with a call for each snapshot", rate(singly), self.versus(f"odmd{n}", singly))
        row("core, n = 1,024", figures("ingest/1024"))
        wide = speed("ingest/16384")
        row(
            "core, n = 16,384, time against the bare product",
            figures("ingest/16384"),
            speed("bare_product/16384") / wide,
            6,
            True,
        )
        if "product" in self.peers:
            theirs = self.peers["product"]["rate"]
            row("  against OpenBLAS's bare product", rate(theirs), theirs / wide)
        row(
            "two wide streams on two threads, against one",
            rate(speed("ingest_pair/16384")),
            speed("ingest_pair/16384") / wide,
            1.7,
        )
        short, long = core["ingest_short/1024"], core["ingest_long/1024"]
        row(
            "ten times the snapshots, time for each",
            figures("ingest_long/1024"),
            short["snapshots"] / long["snapshots"],
            1.1,
            True,
        )
        row("ten times the snapshots, memory", "", long["memory"] / short["memory"], 1.1, True)
        row("core, n = 100,000", figures("ingest_huge/100000"))
        row(
            "core, n = 1,000,000, time for each state against that",
            figures("ingest_huge/1000000"),
            speed("ingest_huge/100000") / speed("ingest_huge/1000000") / 10,
            1.1,
            True,
        )
        row(
            "a publication, n = 8, 64, 1,024, 16,384",
            ", ".join(
                f"{core[f'publish/{n}']['real_time'] / 1e6:.2g} ms" for n in (8, 64, 1024, 16384)
            ),
        )
        for work, ours, theirs, target in [
            ("ingest time with the record, against none", "ingest", "ingest_unrecorded", 1.1),
            ("a checked model's time, against no checks", "follow_checked", "follow_unchecked", 2),
            ("the same, with every check made afresh", "follow_afresh", "follow_unchecked", None),
        ]:
            for n in (8, 64, 1024, 16384):
                taken = core[f"{ours}/{n}"]["real_time"]
                ratio = taken / core[f"{theirs}/{n}"]["real_time"]
                row(f"{work}, n = {n:,}", f"{taken / 1e6:.2g} ms", ratio, target, True)

    def run_released(self):
        try:
            programs = [BIN / "core_bench", released.core_bench()]
        except (OSError, subprocess.CalledProcessError):
            print(f"Commit {released.COMMIT} cannot be built, so there are no ratios to it.")
            return
        targets = {"ingest/8": 0.9, "ingest/64": 0.9, "ingest/1024": 3, "ingest/16384": 1.7}
        targets |= {f"publish/{n}": 3 if n == 64 else None for n in (8, 64, 1024, 16384)}
        for name, target in targets.items():
            # A new stream's ingest is slower at first. For a model, short runs escape interference.
            flags = ["min_time=0.7"] if "ingest" in name else ["min_time=0.1", "repetitions=5"]
            # In turns, so that both meet the same interference.
            times = [
                [timed(p, f"filter=^{name}/", *flags)[name]["real_time"] for p in programs]
                for _ in range(5)
            ]
            ours, theirs = np.min(times, axis=0) / 1e6
            figures = f"{ours:.3g} ms against {theirs:.3g} ms"
            row(f"{name}, speed against {released.COMMIT}", figures, theirs / ours, target)

    def run_paths(self):
        flags = ["min_time=0.05", "repetitions=10", "enable_random_interleaving=true"]
        runs = timed(BIN / "paths_bench", *flags)
        for name in sorted(runs):
            work, routine = name.split("/")
            if routine != "ours":
                ours, theirs = (runs[key]["real_time"] / 1e3 for key in (f"{work}/ours", name))
                figures = f"{ours:.3g} us against {theirs:.3g} us"
                row(f"{work}, speed against {routine}", figures, theirs / ours, 1)

    def run_lift(self):
        ((name, run),) = timed(BIN / "core_bench", "filter=ingest_lifted", "repetitions=3").items()
        ours, rows = run["snapshots"], int(name.split("/")[1])
        figures = f"{rate(ours)}; {rows / ours:.2g} s with the model"
        row(f"lift, 51 terms, {rows:,} rows, against 300,000 /s", figures, ours / 300_000, 1)
        script = Path(__file__).with_name("koopman.py")
        try:
            theirs = float(
                subprocess.check_output([ROOT / "build/venv/bin/python", "-B", script, str(rows)])
            )
        except (OSError, subprocess.CalledProcessError):
            print("pykoop cannot be had, so there is no ratio to it.")
            return
        row("  against pykoop", f"{theirs:.2g} s", theirs * ours / rows)

    def run_clocks(self):
        x, u, _ = noisy_plant(8, 2, 1024)
        names = [f"channel{i}" for i in range(10)]
        config = {"states": names[:8], "inputs": names[8:], "dt": 1, "resample": True}
        single, named = pushes(x, u, 1), named_readings(names, np.c_[x, u][:205])
        for store in ("no store", "the journal"):
            rates = {"single": [], "named": []}
            for _ in range(3):
                for kind, requests in (("single", single), ("named", named)):
                    flags = ["--no-store"] if store == "no store" else ["--data-dir", self.path()]
                    with Daemon(*flags) as daemon:
                        if kind == "named":
                            daemon.ask("create", stream="s", config=config)
                        result = self.load(daemon.port, requests, depth=4096 // len(requests))
                        rates[kind].append(result["rate"] * len(requests))
                        status = daemon.ask("status", stream="s")["status"]
                        assert status["pairs"] > 0.09 * result["replies"] * len(requests), status
            row(
                f"named readings against single pushes, with {store}",
                f"{rate(max(rates['named']))} against {rate(max(rates['single']))}",
                max(rates["named"]) / max(rates["single"]),
                0.5,
            )

    def run_auto(self):
        folder = self.path()
        folder.mkdir()
        lines = subprocess.check_output([BIN / "auto_bench", folder]).splitlines()
        *plants, scores = map(json.loads, lines)
        script = Path(__file__).with_name("n4sid.py")
        try:
            command = [ROOT / "build/venv/bin/python", "-B", script, folder]
            peer = json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL))
        except (OSError, subprocess.CalledProcessError):
            print("SIPPY cannot be had, so there are no ratios to it.")
            peer = {}
        for plant in plants:
            figures = "miss {miss:.2g}; of {seeds}, {true_orders} true orders and {sound} sound"
            figures += "; {search:.2g} s"
            row(f"auto, {plant['plant']}", figures.format(**plant))
            row(
                "  a search, against a refresh",
                f"{plant['refresh'] * 1e3:.2g} ms",
                plant["search"] / plant["refresh"],
            )
            if theirs := peer.get(plant["plant"]):
                row(
                    "  N4SID's miss, told the order, against auto's",
                    "miss {:.2g}; {:.2g} s".format(*theirs),
                    theirs[0] / plant["miss"],
                )
        row(
            "error / standard error: value, frequency, damping",
            ", ".join(f"{score:.2f}" for score in scores),
        )
        fit = [BIN / "dmdc", "fit", folder / "ambient-1.csv", "--states", "1,2", "--method", "auto"]
        with running(*fit, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            peak = 0
            while process.poll() is None:
                with contextlib.suppress(OSError):
                    peak = memory(process, "VmHWM")
                time.sleep(0.01)
        row("dmdc fit --method auto on ambient", f"{peak / 1e6:.0f} MB")

    def run_exam(self):
        script = Path(__file__).with_name("exam_bench.py")
        flags = json.dumps(vars(self.options))
        subprocess.run([ROOT / "build/venv/bin/python", "-B", script, flags], check=True)

    def run_watch(self):
        script = Path(__file__).with_name("watch_bench.py")
        flags = json.dumps(vars(self.options))
        subprocess.run([ROOT / "build/venv/bin/python", "-B", script, flags], check=True)

    def run_fleet(self):
        fleet_bench.report_marks(self.options.first)

    def run_scale(self):
        for count in (1000, 10_000):
            fleet_bench.report_scale(count, self.path())

    def run_watched(self):
        core = timed(
            BIN / "core_bench", "filter=ingest(_watched)?/", "min_time=0.4", "repetitions=3"
        )
        script = Path(__file__).with_name("river_peer.py")
        peer = subprocess.run([ROOT / "build/venv/bin/python", "-B", script], capture_output=True)
        theirs = json.loads(peer.stdout) if peer.returncode == 0 else {}
        for n in (8, 64, 1024, 16384):
            run = core[f"ingest_watched/{n}"]
            row(
                f"core, n = {n:,}, watched, against unwatched",
                f"{rate(run['snapshots'])}, pinned in {run['pin']:.2f} s, "
                f"{run['alarms']:.0f} alarms",
                run["snapshots"] / core[f"ingest/{n}"]["snapshots"],
            )
        for name, per_second in theirs.items():
            row(
                f"  n = 8, against river's {name}",
                rate(per_second),
                core["ingest_watched/8"]["snapshots"] / per_second,
            )
        x, u, _ = noisy_plant(8, 2, 20_000)
        with Daemon("--data-dir", self.path()) as daemon:
            daemon.ask("create", stream="s", config={"watch": 3000})
            result = self.load(daemon.port, pushes(x, u, 1000, packed), depth=4)
            health = daemon.ask("status", stream="s")["status"]["health"]
        row(
            "daemon, n = 8, watched, with the journal", f"{rate(result['rate'] * len(x))}, {health}"
        )

    def run_survey(self):
        survey_bench.run()

    def run_searches(self):
        x, u, _ = noisy_plant(4, 1, 2000)
        requests = pushes(*noisy_plant(8, 2, 4000)[:2], 500)
        rates = {}
        for method in ("ls", "auto"):
            with Daemon("--no-store") as daemon, daemon.connect() as wire:
                for i in range(1000):
                    wire.must("create", stream=f"s{i}", config={"method": method, "record": 2048})
                    wire.must("push", stream=f"s{i}", x=packed(x), u=packed(u))
                time.sleep(10)
                before = daemon.processor_seconds()
                time.sleep(10)
                share = (daemon.processor_seconds() - before) / 10
                rates[method] = self.load(daemon.port, requests, depth=4, seconds=10)["rate"] * 4000
        row("1,000 auto streams that wait for a search", f"{share:.0%} of one core")
        row(
            "  ingest beside them, against idle ls streams",
            rate(rates["auto"]),
            rates["auto"] / rates["ls"],
            0.75,
        )

    def ingest(self, flags, requests, snapshots, truth):
        with Daemon(*flags) as daemon:
            # The best repetition counts, as it does for the peers.
            runs = [self.load(daemon.port, requests, depth=4, seconds=2) for _ in range(4)]
            per_second = max(run["rate"] for run in runs) * snapshots
            error = abs(np.subtract.outer(eigenvalues(daemon.model("s")), truth)).min(0).max()
        return per_second, rate(per_second, error)

    def run_tcp(self):
        x, u, truth = noisy_plant(8, 2, 4000)
        for work, requests, target in [
            ("one snapshot a line", pushes(x, u, 1, lambda rows: rows[0].tolist()), 4),
            ("text batches of 500", pushes(x, u, 500), 15),
        ]:
            per_second, figures = self.ingest(["--data-dir", self.path()], requests, len(x), truth)
            row(
                f"TCP, journal, n = 8, {work}, against odmd",
                figures,
                self.versus("odmd8", per_second),
                target,
            )

        x, u, truth = noisy_plant(16384, 2, 256)
        requests = pushes(x, u, 8, packed)
        per_second, figures = self.ingest(["--no-store"], requests, len(x), truth)
        row(
            "TCP, no store, n = 16,384, packed, against PyDMD",
            figures,
            self.versus("pydmd", per_second),
            10,
        )
        if self.core:
            row("  against the core", "", per_second / self.core["ingest/16384"]["snapshots"], 0.5)
        stored, figures = self.ingest(["--data-dir", self.path()], requests, len(x), truth)
        row("  with the journal, against no store", figures, stored / per_second, 0.5)
        requests = pushes(x.astype(np.float32), u, 8, packed)
        figures = self.ingest(["--data-dir", self.path()], requests, len(x), truth)[1]
        row("  the same as f32", figures)

    def run_python(self):
        x, u, _ = noisy_plant(8, 2, 100_000)

        def rate_of(target, rows, finish):
            start = time.perf_counter()
            for j in range(rows):
                target.push(x[j], u[j])
            finish()
            return rows / (time.perf_counter() - start)

        with Daemon("--data-dir", self.path()) as daemon, connect(daemon.address) as client:
            stream = client.stream("s")
            waiting = max(rate_of(stream, 5000, list) for _ in range(3))
            with stream.sender() as sender:
                sent = max(rate_of(sender, len(x), sender.flush) for _ in range(3))
            assert stream.status()["snapshots"] == 3 * (5000 + len(x))
        figures = f"{rate(sent)} against {rate(waiting)}"
        row("Python, a call a snapshot, a sender against push", figures, sent / waiting, 10)

    def run_pages(self):
        for work, n, streams, config in [
            ("one stream, n = 8", 8, 1, {}),
            ("one stream, n = 8, auto", 8, 1, {"method": "auto", "record": 2048}),
            ("100 streams, n = 8", 8, 100, {}),
            ("one stream, n = 1,024", 1024, 1, {}),
        ]:
            x, u, _ = noisy_plant(n, 2, 2000 if n == 8 else 256)
            names = [f"s{i}" for i in range(streams)]
            requests = [
                push
                for name in names
                for push in pushes(x, u, 500 if n == 8 else 32, packed, stream=name)
            ]
            with Daemon("--data-dir", self.path()) as daemon:
                for name in names:
                    daemon.ask("create", stream=name, config=config)
                self.load(daemon.port, requests, seconds=1)
                shape_seconds = 2 * n * daemon.model("s0")["r"] / 5000
                script = Path(__file__).with_name("pages.py")
                pages = [sys.executable, "-B", script, daemon.http_port, shape_seconds]
                alone, watched = [], []
                for _ in range(3):
                    alone.append(self.load(daemon.port, requests, depth=2, seconds=4)["rate"])
                    with running(*pages, *names * (100 // streams)) as viewers:
                        self.load(daemon.port, requests, depth=2, seconds=4)
                        watched.append(self.load(daemon.port, requests, depth=2, seconds=4)["rate"])
                        assert viewers.poll() is None
            alone, watched = (statistics.median(r) * len(x) * streams for r in (alone, watched))
            row(
                f"ingest with 100 open pages, {work}",
                f"{rate(watched)} against {rate(alone)}",
                watched / alone,
                0.8,
            )

    def run_polls(self):
        x, u, _ = noisy_plant(8, 2, 500)
        poll = [line("model", stream="small")]
        port = free_port()
        redis = [program("redis-server"), "--port", port, "--bind", "127.0.0.1", "--save", ""]
        with (
            Daemon("--no-store") as daemon,
            running(*redis, stdout=subprocess.DEVNULL, cwd=self.folder),
        ):
            daemon.ask("push", stream="small", x=x, u=u)
            size = len(json.dumps(daemon.ask("model", stream="small"), separators=(",", ":")))
            wait_for(lambda: is_listening(port))
            self.load(port, [b"SET model " + b"x" * size + b"\r\n"], seconds=0.01)
            theirs = self.load(
                port, [b"*2\r\n$3\r\nGET\r\n$5\r\nmodel\r\n"], connections=100, lines=2
            )["rate"]
            ours = self.load(daemon.port, poll, connections=100)["rate"]
            row(
                f"polls of {size} bytes on 100 connections, against Redis",
                f"{rate(ours)}, Redis {rate(theirs)}",
                ours / theirs,
                0.7,
            )

            wide = pushes(*noisy_plant(100_000, 2, 40)[:2], 1, packed)
            with Daemon("--no-store") as unrelated:
                beside, inside = (
                    self.poll_during(daemon, busy, wide, poll) for busy in (unrelated, daemon)
                )
            row(
                "p99 of a poll while n = 100,000 ingests and publishes",
                f"{inside * 1e6:.0f} us, beside another process {beside * 1e6:.0f} us",
                inside / beside,
                5,
                True,
            )

    def poll_during(self, daemon, busy, requests, poll):
        busy.ask("create", stream="s")
        watch = [BIN / "dmdc", "watch", "s", "--server", busy.address]
        quiet = {"stdout": subprocess.DEVNULL}
        with (
            running(*watch, **quiet),
            running(*self.load_command(busy.port, requests, depth=2, seconds=20), **quiet),
        ):
            wait_for(lambda: busy.model("s"))
            p99 = self.load(daemon.port, poll)["p99"]
        busy.ask("status", stream="s")
        return p99

    def run_service(self):
        x, u, _ = noisy_plant(8, 2, 1000)
        with (
            Daemon("--data-dir", self.path()) as daemon,
            daemon.connect() as sensor,
            daemon.connect() as subscriber,
        ):
            sensor.must("create", stream="live", config={"publish_interval": 0})
            sensor.must("push", stream="live", x=x[:800], u=u[:800])
            subscriber.must("subscribe", stream="live")
            subscriber.receive()
            delays = []
            for j in range(800, 1000):
                time.sleep(0.005)
                start = time.perf_counter()
                sensor.must("push", stream="live", x=x[j], u=u[j])
                subscriber.receive()
                delays.append(time.perf_counter() - start)
            row(
                "push to event, n = 8, publish_interval 0",
                f"median {statistics.median(delays) * 1e3:.2f} ms",
            )

            before = daemon.memory("RssAnon")
            for i in range(1000):
                sensor.must("push", stream=f"s{i}", x=packed(x), u=packed(u))
                sensor.must("model", stream=f"s{i}")
            row(
                "memory of an idle stream, n = 8, with its model",
                f"{(daemon.memory('RssAnon') - before) / 1e6:.0f} kB",
            )
            daemon.kill()
            start = time.perf_counter()
            daemon.start()
            row(
                "restart with 1,000 such streams of 1,000 snapshots",
                f"{time.perf_counter() - start:.2f} s",
            )

        n = 1_000_000
        requests = pushes(*noisy_plant(n, 2, 40)[:2], 1, packed)
        with Daemon("--no-store") as daemon:
            for _ in range(2):
                self.load(daemon.port, requests, seconds=0.1)
                daemon.model("s")
            peak = daemon.memory("VmHWM")
            row(
                "daemon's peak memory, n = 1,000,000, against 8 n (k + b)",
                f"{peak / 1e6:,.0f} MB",
                peak / (8 * n * 64),
                3,
                True,
            )

    def load_cluster(self, daemons, servers, requests, snapshots):
        """The snapshots a second, and the microseconds that each takes in the two groups."""

        def spent():
            groups = (daemons, servers)
            return np.array([sum(processor_seconds(m.process) for m in group) for group in groups])

        before = spent()
        commands = [self.load_command(daemon.port, requests, depth=4) for daemon in daemons]
        with contextlib.ExitStack() as stack:
            loads = [stack.enter_context(running(*c, stdout=subprocess.PIPE)) for c in commands]
            results = [json.loads(load.stdout.read()) for load in loads]
        total, per_second = (
            sum(result[key] for result in results) * snapshots for key in ("replies", "rate")
        )
        return per_second, *(spent() - before) / total * 1e6

    def run_cluster(self):
        x, u, _ = noisy_plant(8, 2, 100)
        for rows in (1, 100):
            requests = [pushes(x[:rows], u[:rows], rows, stream=f"s{i}")[0] for i in range(96)]
            requests = [
                request.replace(b',"restart":true', b"") if rows == 1 else request
                for request in requests
            ]
            # In the first three runs, the streams grow so fast that every model gets new checks.
            with Daemon("--data-dir", self.path()) as single:
                runs = [self.load(single.port, requests, connections=3, depth=4) for _ in range(7)]
                alone = max(run["rate"] for run in runs) * 96 * rows
            with contextlib.ExitStack() as stack:
                folder = self.path()
                folder.mkdir()
                servers = nats_cluster(stack, folder)
                daemons = join(stack, servers, 3)
                time.sleep(2)
                per_second, daemon, broker = max(
                    self.load_cluster(daemons, servers, requests, 96 * rows) for _ in range(7)
                )
            row(
                f"3 daemons and 3 NATS, batches of {rows}, against 1 daemon",
                f"{rate(per_second)}; CPU {daemon:.3g} us in daemons, {broker:.3g} us in NATS",
                per_second / alone,
                0.35 if rows == 1 else None,
            )


if __name__ == "__main__":
    apart = ["exam", "survey", "watch", "fleet", "scale"]
    usual = [name[4:] for name in vars(Bench) if name.startswith("run_") and name[4:] not in apart]
    parts = apart + usual
    parser = argparse.ArgumentParser("./run bench", description=__doc__)
    parser.add_argument(
        "part", nargs="*", help=f"of {', '.join(parts)}; by default all but the first five"
    )
    exam_flags.add_flags(parser)
    options = parser.parse_args()
    chosen = options.part or usual
    if unknown := set(chosen) - set(parts):
        sys.exit(f"there is no part {unknown.pop()}; choose from {', '.join(parts)}")
    with tempfile.TemporaryDirectory(dir=ROOT / "build") as scratch:
        bench = Bench(scratch, options)
        for part in chosen:
            start = processor_ticks()
            getattr(bench, f"run_{part}")()
            total, stolen = processor_ticks() - start
            if stolen > 0.02 * total:
                print(
                    f"Other virtual machines took {stolen / total:.0%} of the processors meanwhile."
                )
