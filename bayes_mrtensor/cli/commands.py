"""What each command does. JAX and matplotlib are imported only by those that need them."""

import os
import sys
import tempfile
import warnings
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import bayes_mrtensor as bm
from bayes_mrtensor.checks import InputError
from bayes_mrtensor.cli import defaults
from bayes_mrtensor.cli.defaults import say
from bayes_mrtensor.io import reading, sources, streaming, writing
from bayes_mrtensor.io.writing import to_csv
from bayes_mrtensor.space.source import Source

_MCMC = ("gibbs", "conditional", "nuts")
_ONLY_FOR: dict[str, tuple[str, ...]] = {"algorithm": ("map",)} | dict.fromkeys(
    ("chains", "warmup", "draws", "checkpoint"), _MCMC
)
_OF_THE_FIT = (
    "method",
    "motifs",
    "rank",
    "prior",
    "reference",
    "baseline",
    "effects",
    "slope",
    "seed",
    *_ONLY_FOR,
)


def inspect(options: Namespace) -> None:
    how = reading.options_of(_reading(options))
    table = streaming.by_network(sources.listed(options.files, graphs=how.asks_for_nodes), how)
    sys.stdout.write(to_csv(table))


def fit(options: Namespace) -> None:
    if options.update is not None:
        _update(options)
        return
    prior = _prior(options)
    earlier = prior.reference.source if options.reference else None
    tensor = defaults.tensor_for(options, _reading(options), earlier)
    tensor = _joined(tensor, bm.Tensor.with_table, options.table)
    _analyse(tensor, options.matches, prior, options)


def _update(options: Namespace) -> None:
    from bayes_mrtensor.tensor.tensor import marks_of

    given = [name for name in _OF_THE_FIT if getattr(options, name) not in (None, "gibbs")]
    if given:
        raise InputError(
            f"--update takes its settings from the earlier fit. Leave --{given[0]} out."
        )
    earlier = bm.load(options.update)
    if options.method and earlier.method == "conditional":
        raise InputError("--update keeps the earlier fit's method, conditional. Leave one out.")
    nodes, how = earlier.tensor.source.nodes, _reading(options)
    options.scales = options.scales or earlier.tensor.scales
    how["thin"] = how["thin"] or (nodes.thinned if nodes else None)
    how["marks"] = how["marks"] or (marks.levels if (marks := marks_of(earlier.tensor)) else ())
    tensor = defaults.tensor_for(options, how, earlier.tensor.source)
    tensor = _joined(tensor, bm.Tensor.with_table, options.table)
    tensor = _joined(tensor, bm.Tensor.with_matches, options.matches)
    terms = earlier.settings.get("effects", ())
    _fit_and_report(partial(bm.update, earlier, tensor), tensor, terms, options, options.update)


def demo(options: Namespace) -> None:
    prior = _prior(options)
    if options.data is not None:
        data = bm.datasets.load(options.data, actions="all")
    else:
        anchored = prior == "atlas" or options.reference or _left_open(options)
        data = bm.datasets.simulate(motifs="atlas" if anchored else "planted", actions="all")
    source = Source.of(data.events)
    say(*source.notes, source.caption)
    _analyse(bm.tensorize(data.events, scales=options.scales), data.matches, prior, options)
    example = options.out / "passes.csv"
    if options.data is None and not os.path.lexists(example):  # one that is there may be the user's
        writing.write_file(example, to_csv(data.events.assign(data="simulated"), 12).encode())
        say(f"The simulated passes are in {example}, for `fit` to read with --pitch 0,1,0,1.")


def report(options: Namespace) -> None:
    _draw_off_screen()
    from bayes_mrtensor.report import folder, outputs

    saved = bm.load(options.fit)
    if options.matches is not None:  # so that a wrong table is found before any refit
        saved = replace(
            saved, tensor=_joined(saved.tensor, bm.Tensor.with_matches, options.matches)
        )
    target = folder.Folder(options.out, say, _inputs(options))
    print(outputs.report_into(target, saved, _request(options), partial(_evaluate, saved, options)))


def clips(options: Namespace) -> None:
    from bayes_mrtensor.football.findings import illustrations

    saved, kickoffs = bm.load(options.fit), dict(options.kickoff)
    if len(kickoffs) < len(options.kickoff):
        raise InputError("--kickoff names a period twice. Give each one once.")
    wanted = options.team, options.match, options.kind, options.player, options.most
    passes = illustrations.for_the_video(saved, *wanted)
    written = bm.write_clips(passes, options.out, kickoffs=kickoffs)
    say(
        *(
            f"{count:,} clips: {kind}"
            for kind, count in passes["kind"].value_counts(sort=False).items()
        )
    )
    print(written)


def _request(options: Namespace) -> Any:
    from bayes_mrtensor.report.page import Request

    return Request(options.fixture, getattr(options, "team", ()), getattr(options, "title", None))


def _inputs(options: Namespace) -> list[Path]:
    """The files that the flags name."""
    flags = "fit", "matches", "table", "nodes", "reference", "update"
    named = [*getattr(options, "files", ()), *(getattr(options, flag, None) for flag in flags)]
    return [Path(path).expanduser() for path in named if path is not None]


def _joined(read: "bm.Tensor", join: Callable, table: Any) -> "bm.Tensor":
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bm.InputWarning)  # the notes have them
        tensor = read if table is None else join(read, table)
    for note in tensor.source.notes[len(read.source.notes) :]:
        say(note)
    return tensor


def _evaluate(result: "bm.Fit", options: Namespace) -> None:
    from bayes_mrtensor.fitting.evaluation import is_due

    if is_due(result) and not options.no_refit:
        say(
            f"Refitting without a fifth of the {result.tensor.source.noun}, as a check that "
            "--no-refit skips ..."
        )
        bm.evaluate(result, progress=sys.stderr.isatty())


def _reading(options: Namespace) -> dict[str, Any]:
    """Most flags have the names of `read_events`'s options."""
    names = reading.read_events.__kwdefaults__ or {}
    same = {name: value for name, value in vars(options).items() if name in names}
    same |= {"columns": dict(options.column or ()), "set_pieces": not options.open_play}
    nodes = None if options.nodes == "none" else options.nodes
    return same | {"nodes": nodes, "directed": not options.undirected, "marks": options.mark}


def _prior(options: Namespace) -> Any:
    """The prior that was asked for, if any."""
    if options.reference is None:
        return options.prior
    if options.prior is not None:
        raise InputError("--reference is a prior of its own. Give it or --prior, not both.")
    return bm.Anchored(bm.load(options.reference))


def _left_open(options: Namespace) -> bool:
    """Whether nothing asks for other motifs than the atlas's, which are too many for NUTS."""
    asked = options.prior, options.reference, options.motifs, options.rank
    own = options.method == "nuts" or options.baseline == "learned"
    return asked == (None,) * len(asked) and not own


def _analyse(read: "bm.Tensor", matches: Any, prior: Any, options: Namespace) -> None:
    """Everything that can be wrong with the input is found before the fit starts."""
    from bayes_mrtensor.tensor.tensor import is_football

    asked, options.method = options.method, options.method or "gibbs"
    names = ("motifs", "rank", "seed", *_ONLY_FOR)
    settings = {name: value for name in names if (value := getattr(options, name)) is not None}
    for name, methods in _ONLY_FOR.items():
        if name in settings and options.method not in methods:
            raise InputError(
                f"--{name} is for --method {' or '.join(methods)}, not {options.method}. Change "
                "one of them."
            )
    tensor = _joined(read, bm.Tensor.with_matches, matches)

    if _left_open(options) and tensor.source.frame.is_football:
        prior = "atlas"
        say("Using the atlas of named football motifs. --prior hierarchical finds the data's own.")
    elif prior is None and options.method == "gibbs" and not is_football(tensor):
        prior = "pinned"
        if options.baseline is None:
            settings["baseline"] = "learned"
            say("The motifs tilt a learned baseline. --baseline none leaves it out.")
    settings |= {"baseline": "learned"} if options.baseline == "learned" else {}
    settings |= {} if prior is None else {"prior": prior}
    terms = defaults.terms_for(tensor, options, atlas=prior == "atlas")
    is_open = asked is None and prior == "atlas" and not settings.keys() & {"baseline", *_ONLY_FOR}
    if is_open and defaults.can_hold_motifs(tensor, terms):
        options.method = "conditional"
        say("Holding the motifs at their point estimate. --method gibbs draws them too.")
    if terms["slopes"] and options.method not in ("gibbs", "nuts"):
        raise InputError(f"--slope is for --method gibbs or nuts, not {options.method}.")
    settings |= {name: columns for name, columns in terms.items() if columns}

    from bayes_mrtensor.fitting.evaluation import METHODS

    fitting = partial(METHODS[options.method], tensor, **settings)
    _fit_and_report(fitting, tensor, terms["effects"], options)


def _fit_and_report(
    fitting: Callable,
    tensor: "bm.Tensor",
    effects: Sequence[str],
    options: Namespace,
    earlier: Path | None = None,
) -> None:
    _draw_off_screen()
    from bayes_mrtensor.football.report.sections import TeamMaterial
    from bayes_mrtensor.report import outputs
    from bayes_mrtensor.report.folder import PAGE, UNREPORTED, Folder
    from bayes_mrtensor.results import fit_file
    from bayes_mrtensor.results.fit import contents, fit_of

    request = TeamMaterial.checked(_request(options), tensor.table)
    if request.fixtures and "team" not in effects:
        raise InputError(
            "--fixture needs an effect for the team: several matches of each, --method "
            "conditional or gibbs, and --effects team if you name effects."
        )
    folder = Folder(options.out, say, _inputs(options), is_update=earlier is not None)
    folder.prepare(with_fit=True)
    unreported, note = None, "Earlier output is as it was."
    try:
        say(f"Fitting {f'from {earlier}' if earlier else f'by {options.method}'} ...")
        result = fitting(progress=sys.stderr.isatty())
        # The refit and the report take a while, and the process may be killed meanwhile.
        with writing.uninterrupted():
            data = fit_file.encoded(contents(result), in_haste=True)
            unreported = _kept(data, options.out / UNREPORTED)
            note += f" The fit itself is safe in {unreported}, which the command `report` takes."
        del data
        TeamMaterial.checked(request, tensor.table, result)
        _evaluate(result, options)
        say("Writing the report ...")
        result = fit_of(fit_file.as_saved(contents(result)))  # so `report` gives the same page
        files = outputs.files(result, request, with_fit=True)
        with writing.uninterrupted():
            folder.commit(files)
            note = f"The results in {options.out} are complete."
            unreported.unlink()
    except (OSError, KeyboardInterrupt) as error:
        error.add_note(note)
        raise
    except Exception as error:
        if unreported:
            error.add_note(note)
        raise
    print(result, options.out / PAGE, sep="\n")


def _kept(data: memoryview, path: Path) -> Path:
    """Write a new file; or if its disk is full, put it among the temporary files and give up."""
    try:
        writing.write_file(path := writing.free_name(path), data)
    except (OSError, InputError) as error:
        elsewhere = Path(tempfile.gettempdir(), f"bayes-mrtensor-{os.getpid()}-{path.name}")
        with suppress(OSError, InputError):
            writing.write_file(elsewhere := writing.free_name(elsewhere), data)
            error.add_note(f"The fit is in {elsewhere} instead, which the command `report` takes.")
        raise
    return path


def _draw_off_screen() -> None:
    import matplotlib

    matplotlib.use("Agg")
