"""Grades the method auto on some seeds, or prints one case's record."""

import argparse
import sys

import numpy as np

from . import OTHER_KINDS, draw, draw_other, sit, summary
from .sitting import PROGRAM


def print_record(case):
    names = [f"x{i + 1}" for i in range(case.x.shape[1])]
    names += [f"u{j + 1}" for j in range(case.u.shape[1])]
    table = np.c_[case.x, case.u]
    np.savetxt(sys.stdout, table, fmt="%.10g", delimiter=",", header=",".join(names), comments="")
    print(case.labels, "gain", case.gain.tolist(), "dead time", case.dead.tolist(), file=sys.stderr)


def main():
    parser = argparse.ArgumentParser("python3 -m exam", description=__doc__)
    parser.add_argument("first", nargs="?", type=int, default=0, help="the first seed")
    parser.add_argument("count", nargs="?", type=int, default=200, help="the number of seeds")
    parser.add_argument("--kind", choices=OTHER_KINDS, help="in place of the random exam")
    parser.add_argument("--daemon", default=PROGRAM, help="the path of dmdcd")
    parser.add_argument("--csv", action="store_true", help="only print the first seed's record")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.count)
    cases = (draw_other(options.kind, seed) if options.kind else draw(seed) for seed in seeds)
    if options.csv:
        print_record(next(cases))
    else:
        summary([(result.labels, result.marks) for result in sit(cases, options.daemon)])


if __name__ == "__main__":
    main()
