"""The command line."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import bayes_mrtensor as bm
from bayes_mrtensor.checks import InputError
from bayes_mrtensor.io.atomic import replacing_outputs


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    parser = argparse.ArgumentParser(prog="bayes-mrtensor")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("demo").add_argument("--out", type=Path, default=Path("out/demo"))
    fit = commands.add_parser("fit")
    fit.add_argument("files", nargs="+", type=Path)
    fit.add_argument("--pitch")
    fit.add_argument("--out", type=Path, required=True)
    options = parser.parse_args(arguments)
    try:
        from bayes_mrtensor.report import outputs

        if options.command == "demo":
            events = bm.datasets.simulate().events
        else:
            events = bm.read_events(options.files, pitch=options.pitch)
        with replacing_outputs(options.out, outputs.NAMES) as folder:
            result = bm.fit_map(bm.tensorize(events), progress=sys.stderr.isatty())
            outputs.write(result, folder)
        print(result)
    except InputError as error:
        print(f"bayes-mrtensor: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
