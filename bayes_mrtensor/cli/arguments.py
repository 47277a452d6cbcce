"""The commands' arguments. Nothing heavy is imported here, so that --help answers at once."""

import argparse
import re
from pathlib import Path
from typing import Any, NoReturn

from bayes_mrtensor._version import __version__


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        # So that "--bounds -74.1,-73.9,40.6,40.9" is a value, and not an unknown option.
        self._negative_number_matcher = re.compile(r"^-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}. See {self.prog} --help.\n")


def parser() -> argparse.ArgumentParser:
    main = _Parser(
        prog="bayes-mrtensor",
        description="Find coarse-to-fine motifs in passes, trips or connectomes.",
    )
    main.add_argument("--version", action="version", version=__version__)
    commands = main.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose)

    demo = command("demo", "the whole analysis, on a simulated tournament or on open data")
    demo.add_argument("--data", metavar="NAME", help="an open data set, such as world_cup_2018")
    demo.add_argument(
        "--out", type=Path, default=Path("out/demo"), metavar="DIR", help="default: out/demo"
    )
    _fitting(demo)

    _reading(command("inspect", "say what is read from your files, and list the networks as CSV"))

    fit = command("fit", "the whole analysis, on your files")
    _reading(fit)
    _fitting(fit)
    fit.add_argument(
        "--table",
        type=Path,
        metavar="FILE",
        help="a row for each subject or day, with its groups and measurements",
    )
    fit.add_argument(
        "--update",
        type=Path,
        metavar="FIT",
        help="fit again with the settings of this earlier fit of the season, and say what is new",
    )
    report = command("report", "write the report again, from a saved fit")
    report.add_argument("fit", type=Path, metavar="FIT", help="a fit file, such as fit.nc")
    for each in (fit, report):
        each.add_argument(
            "--matches",
            type=Path,
            metavar="FILE",
            help="a table of match_id, team, goals_for, goals_against and minutes",
        )
        each.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write")
        each.add_argument("--title", metavar="TEXT", help="the report's heading")
        each.add_argument(
            "--team",
            action="append",
            default=[],
            metavar="NAME",
            help="open the report with this team's findings and its plan (repeatable)",
        )
    for each in (demo, fit, report):
        each.add_argument(
            "--fixture",
            action="append",
            nargs=2,
            default=[],
            metavar=("HOME", "AWAY"),
            help="put a plan for this match in the report (repeatable)",
        )
        each.add_argument(
            "--no-refit", action="store_true", help="skip the check on held-out events"
        )
    _clips(command("clips", "write a team's passes in one match as Sportscode XML, for its video"))
    return main


def _clips(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("fit", type=Path, metavar="FIT", help="a fit file, such as fit.nc")
    add("--team", required=True, metavar="NAME", help="whose passes")
    add("--match", required=True, metavar="ID", help="the match_id of the video's match")
    add(
        "--kickoff",
        action="append",
        type=_kickoff,
        default=[],
        metavar="PERIOD=TIME",
        help="when a period starts in the video, such as 2=49:10 (repeatable)",
    )
    add(
        "--kind",
        action="append",
        metavar="KIND",
        help="a family, a motif or a measure (repeatable); default: the team's findings, its "
        "assists, key passes, threat and losses",
    )
    add("--player", metavar="NAME", help="only this player's passes")
    add("--most", type=int, default=12, metavar="N", help="the most clips of a kind; default: 12")
    add("--out", type=Path, required=True, metavar="FILE", help="the XML file to write")


def _reading(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="CSV, Parquet, Excel, JSON, a provider's feed, a matrix, an edge list, .mat, GraphML, "
        "or a folder of those",
    )
    add = command.add_argument_group("reading").add_argument
    add(
        "--pitch",
        type=_pitch,
        metavar="P",
        help="wyscout, opta, statsbomb, spadl, metrica, kloppy, skillcorner, or X0,X1,Y0,Y1",
    )
    add(
        "--bounds",
        type=_edges,
        metavar="X0,X1,Y0,Y1",
        help="only rescale; for trips, the area to keep",
    )
    add(
        "--nodes",
        metavar="FILE",
        help="the nodes' names, with any places or groups; none keeps trips on equal tiles",
    )
    add("--undirected", action="store_true", help="a pair of nodes has no order")
    add(
        "--thin",
        type=int,
        metavar="N",
        help="keep about N events of each network between nodes; fit's default for brains: 20000",
    )
    add(
        "--network",
        action="append",
        metavar="COLUMN",
        help="what makes one network: a column, or day, hour, weekday, month or file (repeatable)",
    )
    add(
        "--mark",
        action="append",
        metavar="COLUMN",
        help="a categorical column, such as a pass's type, as one more mode (repeatable)",
    )
    add(
        "--column",
        action="append",
        type=_role,
        metavar="ROLE=NAME",
        help="your name for x, y, end_x, end_y, team, completed, player, count, ... (repeatable)",
    )
    add("--passes", action="append", metavar="VALUE", help="a type that means a pass (repeatable)")
    add(
        "--completed",
        action="append",
        metavar="VALUE",
        help="an outcome that means completed (repeatable)",
    )
    add("--open-play", action="store_true", help="leave out set pieces")
    add(
        "--direction",
        default="auto",
        metavar="D",
        help="auto, right, left, infer, or the team that attacks right in the first half",
    )
    add(
        "--placeholders",
        default="auto",
        choices=("auto", "drop", "keep"),
        help="what to do with ends such as (0, 0)",
    )
    add("--sheet", metavar="NAME", help="the Excel sheet")
    add("--encoding", metavar="NAME", help="the code page, such as cp1250")
    add("--time-format", metavar="FORMAT", help="such as '%%d/%%m/%%Y %%H:%%M'")


def _fitting(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("fitting").add_argument
    add(
        "--method",
        choices=("gibbs", "conditional", "svi", "map", "nuts"),
        help="gibbs is the whole posterior; conditional holds the motifs at their point estimate; "
        "map is quickest. Default: conditional for football under the atlas, unless a flag is for "
        "gibbs; otherwise gibbs",
    )
    add(
        "--scales",
        type=int,
        metavar="S",
        help="default: 3, for 8 × 8 tiles, or enough to part all nodes",
    )
    add("--motifs", type=int, metavar="H", help="the most motifs")
    add("--rank", type=int, metavar="R", help="the most components in a motif")
    add(
        "--prior",
        choices=("atlas", "hierarchical", "pinned", "log-sum", "flat"),
        help="default for football: atlas (named motifs), or hierarchical (the data's own) with "
        "--motifs, --rank, --baseline learned or --method nuts; otherwise pinned (the data's own, "
        "held in place) for gibbs, and hierarchical for the rest",
    )
    add("--reference", type=Path, metavar="FIT", help="use the motifs of this saved fit")
    add(
        "--baseline",
        choices=("learned", "none"),
        help="whether simple motifs tilt a baseline that all networks share; default: learned "
        "where pinned motifs are the default, and otherwise none",
    )
    add(
        "--effects",
        action="append",
        metavar="NAME",
        help="a column whose groups get factors of their own (repeatable), or none; default for "
        "gibbs and conditional: team, opponent and side, or weekday and the groups of --table",
    )
    add(
        "--slope",
        action="append",
        metavar="NAME",
        help="a numeric column that gets a factor for one unit more (repeatable), or none; default "
        "for gibbs: a temperature, a precipitation and an age in --table",
    )
    add("--seed", type=int, help="default: 0")
    add("--algorithm", choices=("em", "gauss-seidel"), help="for map; default: em")
    for name in ("chains", "warmup", "draws"):
        add(f"--{name}", type=int, metavar="N", help="for gibbs and nuts")
    add(
        "--checkpoint",
        type=Path,
        metavar="DIR",
        help="for gibbs and nuts: save progress here, and resume from it",
    )


def _edges(text: str) -> list[float]:
    try:
        return [float(edge) for edge in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give four numbers, such as 0,105,0,68, not {text!r}"
        ) from None


def _pitch(text: str) -> str | list[float]:
    return _edges(text) if "," in text else text


def _kickoff(text: str) -> tuple[str, str]:
    period, equals, time = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"give PERIOD=TIME, such as 2=49:10, not {text!r}")
    return period.strip(), time


def _role(text: str) -> tuple[str, str | None]:
    role, equals, name = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"give ROLE=NAME, such as x=from_x, not {text!r}")
    return role.strip(), name or None
