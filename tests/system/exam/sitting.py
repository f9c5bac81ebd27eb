"""Puts cases to a daemon that is told nothing but the method."""

import subprocess
from dataclasses import dataclass

import numpy as np
from support import BIN, Daemon, packed

from .grading import grade

PROGRAM = BIN / "dmdcd"
PATIENCE = 600  # A search may take minutes on a busy machine.


class Candidate(Daemon):
    """Any build of dmdcd, without a store."""

    def __init__(self, program):
        self.program = program
        super().__init__("--no-store", "--port", 0, "--http-port", 0)

    def launch(self):
        self.process = subprocess.Popen(
            [self.program, *self.flags], stdout=subprocess.PIPE, stderr=self.errors, text=True
        )


@dataclass
class Result:
    labels: dict
    marks: dict
    seconds: float  # The daemon's processor time, from the stream's creation to the last answer.
    peak_memory: int  # The daemon's resident bytes.
    model: dict | None  # None if it was refused, as is the response.
    response: dict | None


def sit_one(case, program=PROGRAM, method="auto"):
    """Each case has a daemon of its own, so that the peak memory is that case's."""
    with Candidate(program) as daemon, daemon.connect() as wire:
        wire.socket.settimeout(PATIENCE)
        before = daemon.processor_seconds()
        wire.must("create", stream="exam", config={"method": method})
        wire.must("push", stream="exam", x=packed(case.x), u=packed(case.u))
        model = wire.ask("model", stream="exam", fresh=True).get("model")
        response = wire.ask("step_response", stream="exam", steps=case.steps)
        cost = daemon.processor_seconds() - before, daemon.memory("VmHWM")
    if model is None or not response["ok"]:
        marks = grade(case, "refused", np.zeros(case.low.shape))
        return Result(case.labels, marks, *cost, model, None)
    band = response.get("lower"), response.get("upper")
    marks = grade(case, model["verdict"], response["x"], *band, model.get("paths"))
    return Result(case.labels, marks, *cost, model, response)


def sit(cases, program=PROGRAM, method="auto"):
    """Yields each case's result."""
    return (sit_one(case, program, method) for case in cases)
