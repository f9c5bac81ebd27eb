"""A model's `state_space` as a system of python-control or SciPy, which are both optional."""

import importlib
from types import ModuleType
from typing import Any

import numpy as np

from ._link import Json


def optional_module(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        package = name.partition(".")[0]
        raise ImportError(f"this conversion needs {package}; pip install {package}") from error


def _without_dots(names: list[str]) -> list[str]:
    """python-control keeps the dot for "system.signal". The names stay distinct."""
    taken = set(names)
    labels = []
    for name in names:
        label = name.replace(".", "_")
        while label != name and label in taken:
            label += "_"
        taken.add(label)
        labels.append(label)
    return labels


def _unless_numbered(names: list[str], letter: str) -> list[str]:
    return [] if names == [f"{letter}{i + 1}" for i in range(len(names))] else names


def control_system(
    control: ModuleType, system: Json, name: str, states: list[str], inputs: list[str]
) -> Any:
    """The stream's states are its outputs. Unnamed channels keep python-control's own labels."""
    states, inputs = _unless_numbered(states, "x"), _unless_numbered(inputs, "u")
    labels = _without_dots(states + inputs)
    signals = {"outputs": labels[: len(states)], "inputs": labels[len(states) :]}
    names = {key: value for key, value in signals.items() if value}
    A, B, C, D = (system[key] for key in "ABCD")
    # It takes a matrix of 1 x 0 for one of 0 x 0, so it gets an input for a moment.
    lend = (1, 0) in (B.shape, D.shape)
    if lend:
        B, D = np.zeros((len(A), 1)), np.zeros((len(C), 1))
    converted = control.ss(A, B, C, D, system["dt"], name=name.replace(".", "_"), **names)
    if lend:
        converted.B, converted.D = B[:, :0], D[:, :0]
        converted.set_inputs(0)
    return converted
