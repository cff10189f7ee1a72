"""The commands `info` and `simulate`."""

import argparse

from shimstudio._base.files import write_text
from shimstudio.cli import console
from shimstudio.cli.console import Outcome
from shimstudio.cli.shims import describe
from shimstudio.design.region import Region
from shimstudio.design.shim import measured_shim
from shimstudio.readers.weights_reader import read_weights
from shimstudio.simulate.examples import load_example
from shimstudio.solver.settings import Settings
from shimstudio.writers import field_writer
from shimstudio.writers.tables import dataset_json, dataset_text
from shimstudio.writers.weights_writer import design_json, results_json, write_json


def info(arguments: argparse.Namespace) -> Outcome:
    console.claim([arguments.output], arguments.force)
    dataset = console.read_maps(arguments)
    document, text = dataset_json(dataset), dataset_text(dataset)
    if arguments.weights:
        weights = read_weights(arguments.weights, dataset.maps.channels, arguments.slice)
        region = Region(dataset, console.chosen_slice(arguments))
        shim = measured_shim(region, weights, "given", Settings())
        document |= results_json([design_json(shim)], dataset.maps)
        text += "\n\n" + describe([[shim]], dataset)
    if arguments.output and arguments.output.suffix.lower() == ".json":
        write_json(arguments.output, document)
    elif arguments.output:
        write_text(arguments.output, text + "\n")
    return Outcome(document, text, dataset.warnings)


def simulate(arguments: argparse.Namespace) -> Outcome:
    console.claim([arguments.output], arguments.force, field_writer.DATASET_ENDINGS)
    files = [arguments.output, *field_writer.companions(arguments.output).values()]
    console.claim(files[1:], arguments.force)
    dataset = load_example(arguments.name, arguments.voxel_size)
    field_writer.write_dataset(arguments.output, dataset)
    text = f"{dataset_text(dataset)}\nWrote {', '.join(map(str, files))}."
    return Outcome(dataset_json(dataset) | {"files": list(map(str, files))}, text)
