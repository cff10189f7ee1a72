"""The lessons: what they say, what they do to the window, and how the screen answers their questions."""

from collections.abc import Callable
from dataclasses import dataclass

from shimstudio.design.task import Aim
from shimstudio.evaluation.figures import COV, MINIMUM
from shimstudio.gui.learn.stage import Stage
from shimstudio.gui.widgets.key_names import key_name


@dataclass(frozen=True)
class Step:
    """`control` is the name of what its text speaks of, which is shown and pointed at."""

    text: str
    control: str = ""
    act: Callable[[Stage], object] | None = None


@dataclass(frozen=True)
class Lesson:
    """After its steps come a thing to try and a question. `answer` reads what is on the screen."""

    title: str
    steps: tuple[Step, ...]
    attempt: Step
    question: str
    answer: Callable[[Stage], str]
    changes_maps: bool = False


def _by_field_strength(stage: Stage) -> str:
    covs = stage.cov_by_field_strength()
    figures = "; ".join(
        f"{COV.text(cp)} and {COV.text(shim)} at {tesla:g} T" for tesla, (cp, shim) in covs.items()
    )
    return f"The CoV in CP mode and after inexact GS is {figures}."


def _unevenness(stage: Stage) -> str:
    hand = stage.metrics("hand")
    weakest = MINIMUM.text(hand.min_over_mean)
    return f"The weakest voxel gets {weakest} of the mean, and the CoV is {COV.text(hand.cov)}."


def _against_solver(stage: Stage) -> str:
    hand, solver = stage.metrics("hand"), stage.metrics("inexact")
    verdict = (
        "You are ahead." if hand.cov < solver.cov else "The solver is ahead: it moves all channels at once."
    )
    return f"Your CoV is {COV.text(hand.cov)}, and that of inexact GS {COV.text(solver.cov)}. {verdict}"


def _escape(stage: Stage) -> str:
    exact, inexact = stage.metrics("exact"), stage.metrics("inexact")
    return (
        f"With these settings inexact GS has {len(inexact.nulls)} null(s) and a CoV of "
        f"{COV.text(inexact.cov)}; exact GS has {len(exact.nulls)} and {COV.text(exact.cov)}. "
        "A large batch resembles the whole ROI, so it no longer shakes the shim loose."
    )


def _second_spoke(stage: Stage) -> str:
    pulse = stage.pulse()
    count = len(pulse.weights)
    return (
        f"The cost is {pulse.costs[0]:.3g} with one spoke and {pulse.costs[-1]:.3g} with {count}, at "
        f"a power of {pulse.metrics.power:.3g}. The price is a pulse about {count} times as long."
    )


def _second_mode(stage: Stage) -> str:
    one, two = stage.best_by_modes()
    power = (one.efficiency / two.efficiency) ** 2
    return (
        f"The best single shim has a CoV of {COV.text(one.cov)}, and the best two modes {COV.text(two.cov)}, "
        f"at {power:.2g} times the power for the same mean field. The price is two images in place of one."
    )


def _whole_head(stage: Stage) -> str:
    static, pulse = stage.static_cov(), stage.pulse()
    return (
        f"The best shim leaves a CoV of {COV.text(static)}, and these {len(pulse.weights)} kT-points "
        f"{COV.text(pulse.metrics.cov)}. "
        "Each blip turns the phase across the head, so the next subpulse adds where the others were weak."
    )


LESSONS = (
    Lesson(
        "Why shim at all",
        (
            Step(
                "One simulated head in one coil, at 1.5 T. The wavelength in the brain is about 45 cm, so "
                "the head hardly changes the field. CP mode, on the left, is even without any help.",
                "Left map",
                lambda stage: stage.field_strength(1.5),
            ),
            Step(
                "At 3 T the wavelength is 27 cm, and the middle begins to brighten.",
                "Left map",
                lambda stage: stage.field_strength(3.0),
            ),
            Step(
                "At 7 T it is 13 cm, less than the head is wide. The loops' waves add in the middle and "
                "partly cancel round it. Other weights, in the two maps beside it, undo much of that.",
                "Left map",
                lambda stage: stage.field_strength(7.0),
            ),
            Step(
                "At 10.5 T it is 9 cm. CP mode leaves a dark patch on each side, and eight channels can "
                "no longer make the slice even.",
                "Left map",
                lambda stage: stage.field_strength(10.5),
            ),
        ),
        Step(
            "Press P to see the phase, and Find best for the most that a shim can do here. For the whole "
            "head, or another coil, choose File ▸ Examples ▸ Simulate a scene.",
            "Left map",
        ),
        "At which field strength does CP mode stop being enough?",
        _by_field_strength,
        changes_maps=True,
    ),
    Lesson(
        "Why 7 T is uneven",
        (
            Step(
                "At 7 T the wavelength in tissue is about 13 cm, less than the width of a head. Each loop "
                "of this simulated coil lights its own side, and its phase runs through a whole cycle on "
                "the way in.",
                "Magnitude of each channel",
                lambda stage: stage.show_tab("Subject"),
            ),
            Step(
                "CP mode makes all eight fields agree at the centre. A few centimetres out they no longer "
                "do, and partly cancel: a bright middle between dark sides.",
                "Left map",
                lambda stage: stage.by_hand("CP"),
            ),
        ),
        Step(
            "With the Inspect tool, click the bright middle and then a dark side. Watch the chain of "
            "phasors curl up.",
            "Phasors at the voxel",
            lambda stage: stage.inspect_centre(),
        ),
        "How much of the mean field does the weakest voxel get?",
        _unevenness,
    ),
    Lesson(
        "Shim by hand",
        (
            Step(
                "A shim is one amplitude and one phase for each channel. The dial on the right holds them, "
                "and the left map shows their field. The solvers' results stand beside it.",
                "Phasor dial",
                lambda stage: stage.by_hand("CP", beside_solvers=True),
            ),
        ),
        Step(
            "Drag the handles, one at a time, and bring the CoV under the left map as low as you can. "
            f"{key_name('Ctrl+Z')} takes a move back.",
            "Phasor dial",
        ),
        "How close did you come to inexact GS?",
        _against_solver,
    ),
    Lesson(
        "Stuck in a null",
        (
            Step(
                "Exact GS keeps the field's present phase, fits the weights to it, and repeats. Its cost "
                "can only fall. From this start it settles with a hole in the middle map.",
                "Middle map",
                lambda stage: stage.compare(),
            ),
            Step(
                "This is the phase. All its colours meet in the hole: at that point no phase fits, so the "
                "field must be zero.",
                "Middle map",
                lambda stage: stage.compare(instant=True, view="phase", page="Nulls"),
            ),
            Step(
                "The list gives the turns of phase round each null as its charge. They are whole, so a small "
                "step can move a null but not unwind it. Click one, and drag the slider back to see its "
                "past.",
                "List of nulls",
            ),
            Step(
                "A null is not only a trap: it is cheap in power, so the lowest minimum often has one. These "
                "are the minima of this slice when power has a price, and what it costs to do without a "
                "hole.",
                "The minima",
                lambda stage: stage.minima(),
            ),
        ),
        Step(
            "Click a minimum with a null, and then one without. Find best keeps to those without, as long as "
            "Limits has a floor.",
            "The minima",
        ),
        "What does it cost to do without a hole?",
        lambda stage: stage.price_of_no_null(),
    ),
    Lesson(
        "How a minibatch gets out",
        (
            Step(
                "Every third step, inexact GS fits only a dozen voxels. They seldom include the null, so "
                "the step ignores it and jumps. The cost spikes, and the best iterate is remembered.",
                "Cost against iteration",
                lambda stage: stage.compare(),
            ),
            Step(
                "This is one such step. The white dots on the right map are all that it saw. The keys , "
                "and . go to its neighbours.",
                "Right map",
                lambda stage: stage.replay_minibatch(),
            ),
        ),
        Step(
            "Live is on. Slide Batchsize up to several hundred and back; then try Interval t at 1 and at 20.",
            "Batchsize (rows)",
            lambda stage: stage.compare(instant=True, live=True),
        ),
        "Does inexact GS still escape with a batch of 500?",
        _escape,
    ),
    Lesson(
        "The price of power",
        (
            Step(
                "An even field needs channels that partly cancel, and that wastes power. β sets the price "
                "of power. Live is on: slide Beta from 1e-6 to 0.1, and watch Power and CoV under the "
                "right map trade places.",
                "Beta β",
                lambda stage: stage.compare(instant=True, live=True),
            ),
            Step(
                "A second spoke plays another shim a moment later, with a phase ramp across the slice. "
                "Each fills in where the other is weak.",
                "All flip-angle maps",
                lambda stage: stage.two_spokes(),
            ),
        ),
        Step(
            "Drag spoke 1 in the k-space plot, toward spoke 2 and away again, and watch the left map.",
            "Spokes in k-space",
        ),
        "What does the second spoke buy?",
        _second_spoke,
    ),
    Lesson(
        "Two shims in turn",
        (
            Step(
                "This is the best single shim without a hole. The line under the maps is a proof: no weights "
                "at all get below that cost. The gap to it is what one shim cannot do.",
                "Left map",
                lambda stage: stage.best_shim(),
            ),
            Step(
                "Two modes are played in turn, and their images combined. Watch the small maps: each mode "
                "may have holes, as long as the other is bright there. The large map is their RMS.",
                "Right map",
                lambda stage: stage.compare(aim=Aim(modes=2)),
            ),
        ),
        Step(
            "Click a small map to put that mode on the dial, and turn a channel. Then try 3 modes, and press "
            "Find best to see how near the bound they come.",
            "Number of modes",
        ),
        "What does the second mode buy?",
        _second_mode,
    ),
    Lesson(
        "Why a shim is not enough",
        (
            Step(
                "This is the best shim there is for the whole brain. Eight weights can even out one slice, "
                "but not all of them at once: the middle stays bright, and the base dark.",
                "All three planes",
                lambda stage: stage.whole_head_shim(),
            ),
            Step(
                "kT-points play five short shims, with a gradient blip between each two. The weights and the "
                "blips are designed together.",
                "All three pulses",
                lambda stage: stage.kt_points(),
            ),
            Step(
                "The flip angles gather at 10°, where those of any shim are spread. The price is below: the "
                "pulse relies on phases, so it minds a wrong B0.",
                "Histogram and off-resonance",
                lambda stage: stage.pulse_page("Against shims"),
            ),
        ),
        Step(
            f"Drag a point in k-space, and watch the left maps. {key_name('Ctrl+Z')} takes it back.",
            "kT-points in kx and ky",
            lambda stage: stage.pulse_page("Volume"),
        ),
        "How much more even are kT-points than the best shim?",
        _whole_head,
    ),
)
