"""What each command does. JAX and matplotlib are imported only by those that need them."""

import sys
import warnings
from argparse import Namespace
from dataclasses import replace
from typing import Any

import bayes_mrtensor as bm
from bayes_mrtensor.checks import InputError
from bayes_mrtensor.io import inspection, reading, sources
from bayes_mrtensor.io.files.atomic import replacing_outputs
from bayes_mrtensor.io.files.safe_csv import to_csv
from bayes_mrtensor.report import REPORT_FILES
from bayes_mrtensor.space.source import Source

_MCMC = ("gibbs", "nuts")
_ONLY_FOR: dict[str, tuple[str, ...]] = {"algorithm": ("map",)} | dict.fromkeys(
    ("chains", "warmup", "draws", "checkpoint"), _MCMC
)


def inspect(options: Namespace) -> None:
    table = inspection.by_network(
        sources.listed(options.files), reading.options_of(_reading(options))
    )
    sys.stdout.write(to_csv(table))


def fit(options: Namespace) -> None:
    prior, how = _prior(options), _reading(options)
    tensor = bm.read_tensor(options.files, scales=options.scales, **how)
    earlier = prior.reference.source if options.reference else tensor.source
    if earlier.lies_elsewhere(tensor.source) and how["bounds"] is None:
        _say("Reading again within the reference's area, to match its tiles.")
        how["bounds"] = earlier.bounds
        tensor = bm.read_tensor(options.files, scales=options.scales, **how)
    _analyse(tensor, options.matches, prior, options)


def demo(options: Namespace) -> None:
    prior = _prior(options)
    if options.data is not None:
        data = bm.datasets.load(options.data, actions="all")
    else:
        anchored = prior == "atlas" or options.reference or _left_open(options)
        data = bm.datasets.simulate(motifs="atlas" if anchored else "planted", actions="all")
    source = Source.of(data.events)
    _say(*source.notes, source.caption)
    _analyse(bm.tensorize(data.events, scales=options.scales), data.matches, prior, options)


def report(options: Namespace) -> None:
    from bayes_mrtensor.analysis.football import preview

    saved = bm.load(options.fit)
    _draw_off_screen()
    if options.matches is not None:  # so that a wrong table is found before any refit
        saved = replace(saved, tensor=_with_matches(saved.tensor, options.matches))
    preview.check_fixtures(saved, preview.fixtures_in(options.fixture, saved.tensor.table))
    _evaluate(saved, options)
    print(bm.write_report(saved, options.out, fixtures=options.fixture, evaluate=False))


def clips(options: Namespace) -> None:
    from bayes_mrtensor.analysis.football import illustrations

    saved, kickoffs = bm.load(options.fit), dict(options.kickoff)
    if len(kickoffs) < len(options.kickoff):
        raise InputError("--kickoff names a period twice. Give each one once.")
    passes = illustrations.for_the_video(saved, options.team, options.match, options.kind)
    written = bm.write_clips(passes, options.out, kickoffs=kickoffs)
    _say(
        *(
            f"{count:,} clips: {kind}"
            for kind, count in passes["kind"].value_counts(sort=False).items()
        )
    )
    print(written)


def _with_matches(read: "bm.Tensor", matches: Any) -> "bm.Tensor":
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bm.InputWarning)  # the notes have them
        tensor = read if matches is None else read.with_matches(matches)
    for note in tensor.source.notes[len(read.source.notes) :]:
        _say(note)
    return tensor


def _evaluate(result: "bm.Fit", options: Namespace) -> None:
    from bayes_mrtensor.fitting.evaluation import is_due

    if is_due(result) and not options.no_refit:
        _say(
            f"Refitting without a fifth of the {result.tensor.source.noun}, as a check that "
            "--no-refit skips ..."
        )
        bm.evaluate(result, progress=sys.stderr.isatty())


def _reading(options: Namespace) -> dict[str, Any]:
    """Most flags have the names of `read_events`'s options."""
    names = reading.read_events.__kwdefaults__ or {}
    same = {name: value for name, value in vars(options).items() if name in names}
    return same | {"columns": dict(options.column or ()), "set_pieces": not options.open_play}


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
    return asked == (None,) * len(asked) and options.method != "nuts"


def _effects(tensor: "bm.Tensor", options: Namespace) -> tuple[str, ...]:
    from bayes_mrtensor.models.effects.design import allowed

    if options.effects is not None:
        return () if options.effects == ["none"] else tuple(options.effects)
    if options.method != "gibbs" or options.prior in ("log-sum", "flat"):
        return ()
    if names := allowed(tensor.table):
        _say(f"With effects for {', '.join(names)}. --effects none leaves them out.")
    return names


def _analyse(read: "bm.Tensor", matches: Any, prior: Any, options: Namespace) -> None:
    """Everything that can be wrong with the input is found before the fit starts."""
    names = ("motifs", "rank", "seed", *_ONLY_FOR)
    settings = {name: value for name in names if (value := getattr(options, name)) is not None}
    for name, methods in _ONLY_FOR.items():
        if name in settings and options.method not in methods:
            raise InputError(
                f"--{name} is for --method {' or '.join(methods)}, not {options.method}. Change "
                "one of them."
            )
    tensor = _with_matches(read, matches)

    if _left_open(options) and tensor.source.frame.is_football:
        prior = "atlas"
        _say("Using the atlas of named football motifs. --prior hierarchical finds the data's own.")
    settings |= {} if prior is None else {"prior": prior}
    if effects := _effects(tensor, options):
        settings["effects"] = effects

    _draw_off_screen()
    from bayes_mrtensor.analysis.football.preview import check_fixtures, fixtures_in
    from bayes_mrtensor.fitting.evaluation import METHODS
    from bayes_mrtensor.report import outputs
    from bayes_mrtensor.results.export import fit_file
    from bayes_mrtensor.results.fit import contents

    preview = fixtures_in(options.fixture, tensor.table)
    if preview and "team" not in effects:
        raise InputError(
            "--fixture needs an effect for the team: several matches of each, --method gibbs, and "
            "--effects team if you name effects."
        )
    progress = sys.stderr.isatty()
    with replacing_outputs(options.out, ("fit.nc", *REPORT_FILES)) as folder:
        _say(f"Fitting by {options.method} ...")
        result = METHODS[options.method](tensor, progress=progress, **settings)
        try:
            check_fixtures(result, preview)
            _evaluate(result, options)
            result.save(folder / "fit.nc")
            _say("Writing the report ...")
            outputs.write(result, folder, preview)
        except BaseException:
            rescued = options.out / "fit-without-report.nc"
            fit_file.write(contents(result), rescued, at_once=True)
            _say(f"The fit itself is safe in {rescued}. The command `report` takes it.")
            raise
    print(result, options.out / "report.html", sep="\n")


def _draw_off_screen() -> None:
    import matplotlib

    matplotlib.use("Agg")


def _say(*remarks: str) -> None:
    print(*remarks, sep="\n", file=sys.stderr)
