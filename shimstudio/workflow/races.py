"""The whole way from maps to a figure or a movie of their race."""

from collections.abc import Sequence
from pathlib import Path

from shimstudio._base.errors import InputError
from shimstudio._base.messages import setting
from shimstudio._base.resolver import Resolver, Source
from shimstudio._base.settings import given_values
from shimstudio.design.cohorts import on_cohort
from shimstudio.design.kinds import SHIM
from shimstudio.design.landscape import landscape_of
from shimstudio.design.race import Race
from shimstudio.design.task import METHOD_NAMES, Method
from shimstudio.evaluation.image import ImageSettings
from shimstudio.readers.options import FilePath
from shimstudio.workflow import shims, steps
from shimstudio.workflow.steps import Outcome
from shimstudio.writers import tables
from shimstudio.writers.result_text import remarks
from shimstudio.writers.slides import files
from shimstudio.writers.slides.maps import MapStyle, map_slide
from shimstudio.writers.slides.null import null_movie
from shimstudio.writers.slides.race import race_movie
from shimstudio.writers.slides.slide import IMAGE, MAP, NULL, RACE, Look
from shimstudio.writers.weights_writer import result_json, results_json


def run(maps: Sequence[FilePath], settings: Resolver, output: Path) -> Outcome:
    """Race both methods, and draw that into `output`. The settings are the flags of `race`."""
    look, figure = settings.group(Look), settings.get("figure", RACE)
    style, moves = (
        MapStyle(look.show, settings.group(ImageSettings)),
        output.suffix.lower() in files.MOVIE_ENDINGS,
    )
    if moves and figure == MAP:
        raise InputError("One map makes no movie. End the name in .png, or change " + setting("figure") + ".")
    for name in given_values(style.image) if look.show != IMAGE else ():
        raise InputError(setting(name) + " is for the predicted image. Add " + setting("show") + " image.")
    if output.suffix.lower() == ".mp4":
        files.mp4_encoder()
    subjects = steps.load(maps, settings)
    race = Race.of(shims.with_start(steps.task_of(SHIM, subjects, settings), settings))
    # A site's method is for designing, and may be one that does not race.
    method = settings.get("method") if settings.source("method") is Source.GIVEN else None
    chosen = race.exact if method == Method.EXACT or (method is None and figure == NULL) else race.inexact
    shim = chosen.parts[0]
    where = chosen.task.scope or shim.dataset.central_slice()
    if figure == MAP:
        files.write_still(output, map_slide(chosen, where, style), look)
    else:
        if figure == NULL:
            movie = null_movie(METHOD_NAMES[chosen.method], shim, landscape_of(shim), style)
        else:
            movie = race_movie(race, where, style)
        files.write_movie(output, movie, look) if moves else files.write_still(output, movie.still, look)
    results = [on_cohort(design.parts[0]) for design in (race.exact, race.inexact)]
    header, rows = tables.metrics_table([result.evaluation for result in results])
    named = [[METHOD_NAMES[result.method], *cells] for result, cells in zip(results, rows, strict=True)]
    text = f"{tables.aligned(['Method', *header], named)}\n\nWrote {output}"
    document = results_json(list(map(result_json, results)), results[1]) | {"output": str(output)}
    warnings = [
        *steps.input_warnings(subjects),
        *steps.setting_warnings(subjects, settings),
        *remarks(results[1:]),
    ]
    return Outcome(document, text, warnings)
