"""Designs and stimuli as the named inputs of a run, so that a run needs no other file."""

import json
from collections.abc import Mapping, Sequence

import numpy as np

from bitmend.design.design import Design
from bitmend.design.family import restore_part
from bitmend.fabric.part import Configuration
from bitmend.formats.waveform import Waveform

__all__ = [
    "as_json",
    "design_from",
    "inputs_of_design",
    "inputs_of_stimulus",
    "inputs_of_workloads",
    "workloads_from",
]


def as_json(value: object) -> bytes:
    return json.dumps(value).encode()


def inputs_of_design(design: Design) -> dict[str, bytes]:
    part = design.part
    return {
        "part": as_json({"family": part.family, "description": part.description}),
        "configuration": design.configuration.packed.tobytes(),
        "pins": as_json({"package": design.package, "pads": design.pads}),
        "clocks": as_json(design.clocks),
        "net names": as_json(sorted(design.net_names.items())),
    }


def design_from(inputs: Mapping[str, bytes]) -> Design:
    part = restore_part(**json.loads(inputs["part"]))
    return Design(
        Configuration(part, np.frombuffer(inputs["configuration"], np.uint8)),
        **json.loads(inputs["pins"]),
        clocks=json.loads(inputs["clocks"]),
        net_names=dict(json.loads(inputs["net names"])),
    )


def inputs_of_stimulus(stimulus: Waveform) -> dict[str, bytes]:
    shape = as_json({"ports": stimulus.ports, "cycles": len(stimulus)})
    return {"stimulus": shape + b"\n" + stimulus.levels.tobytes()}


def inputs_of_workloads(workloads: Sequence[Waveform]) -> dict[str, bytes]:
    return {
        _name_of(number): inputs_of_stimulus(stimulus)["stimulus"]
        for number, stimulus in enumerate(workloads)
    }


def workloads_from(inputs: Mapping[str, bytes], sources: Sequence[str]) -> list[Waveform]:
    """Their names are no input: a run goes on although its files were moved."""
    return [_stimulus(inputs[_name_of(number)], source) for number, source in enumerate(sources)]


def _name_of(workload: int) -> str:
    return f"stimulus {workload}" if workload else "stimulus"


def _stimulus(stored: bytes, source: str) -> Waveform:
    header, _, cells = stored.partition(b"\n")
    shape = json.loads(header)
    levels = np.frombuffer(cells, np.uint8).reshape(shape["cycles"], len(shape["ports"]))
    return Waveform(tuple(shape["ports"]), levels, source)
