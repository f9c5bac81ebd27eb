"""The exam of `auto`, beside the released daemon and SIPPY on the same cases.

It needs SciPy, so bench.py runs it under the Python of build/venv. Its one argument is the values
of the flags, as JSON.
"""

import argparse
import functools
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import exam
import numpy as np
import released
from support import ROOT
from table import row

TITLES = {"gain_held": "gains held", "dead_time_held": "dead times held"}


def released_daemon():
    try:
        return released.daemon()
    except (OSError, subprocess.CalledProcessError):
        print(f"Commit {released.DAEMON_COMMIT} cannot be built, so there are no ratios to it.")
        return None


def sit_sippy(cases, method):
    """Each case's marks and seconds, or None if SIPPY cannot be had."""
    script = Path(__file__).with_name("sippy_steps.py")
    with tempfile.TemporaryDirectory(dir=ROOT / "build") as folder:
        files = [Path(folder, f"{i}.npz") for i in range(len(cases))]
        for file, case in zip(files, cases, strict=True):
            np.savez(file, x=case.x, u=case.u, steps=case.steps)
        try:
            command = [ROOT / "build/venv/bin/python", "-B", script, folder, method]
            subprocess.run(command, stderr=subprocess.DEVNULL, check=True)
        except (OSError, subprocess.CalledProcessError):
            return None
        results = []
        for file, case in zip(files, cases, strict=True):
            # An unstable model's response may overflow, which only makes it wrong.
            with np.load(file) as answer, np.errstate(all="ignore"):
                results.append((exam.grade(case, None, answer["step"]), float(answer["seconds"])))
    return results


def rates(totals, *keys):
    return ", ".join(
        f"{TITLES.get(key, key)} {'-' if totals[key] is None else format(totals[key], '.1%')}"
        for key in keys
    )


def accuracy(totals):
    return f"median error {totals['error']:.1%}"


def mean_seconds(results):
    return np.mean([result.seconds for result in results])


def report_daemon(title, results, ratio=None):
    totals = exam.totals([result.marks for result in results])
    longest = max(result.seconds for result in results)
    peak = max(result.peak_memory for result in results)
    row(title, rates(totals, "right", "useful", "covered", "silent"))
    row("    error and intervals", f"{accuracy(totals)}, {rates(totals, *TITLES)}")
    row(
        "    processor time" + ("" if ratio is None else ", ours against it"),
        f"mean {mean_seconds(results):.3g} s, longest {longest:.3g} s; peak {peak / 1e6:.0f} MB",
        ratio,
    )


def report(title, cases, their_daemon, sippy_method):
    ours, theirs = [], []
    # In turns, so that both meet the same interference.
    for case in cases:
        ours.append(exam.sit_one(case))
        if their_daemon:
            theirs.append(exam.sit_one(case, their_daemon))
    report_daemon(f"exam, {title}, {len(cases)} seeds", ours)
    if theirs:
        ratio = mean_seconds(ours) / mean_seconds(theirs)
        report_daemon(f"  {released.DAEMON_COMMIT}", theirs, ratio)
    if not (peer := sit_sippy(cases, sippy_method)):
        print("SIPPY cannot be had, so there are no ratios to it.")
        return
    grades, seconds = zip(*peer, strict=True)
    totals = exam.totals(grades)
    row(f"  SIPPY's {sippy_method}, order by AIC", f"{rates(totals, 'right')}, {accuracy(totals)}")
    row(
        "    processor time, ours against it",
        f"mean {np.mean(seconds):.3g} s, longest {max(seconds):.3g} s",
        mean_seconds(ours) / np.mean(seconds),
    )


def run(options):
    their_daemon = options.released or released_daemon()
    papers = [("random", exam.draw, options.count)]
    for kind in exam.OTHER_KINDS:
        papers.append((kind, functools.partial(exam.draw_other, kind), options.kind_count))
    for title, draw, count in papers:
        if cases := [draw(options.first + i) for i in range(count)]:
            report(title, cases, their_daemon, options.sippy)


if __name__ == "__main__":
    run(argparse.Namespace(**json.loads(sys.argv[1])))
