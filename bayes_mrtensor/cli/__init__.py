"""The command line. Results go to standard output, and remarks to standard error."""

import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from bayes_mrtensor.checks import FitWarning, InputError
from bayes_mrtensor.cli.arguments import parser
from bayes_mrtensor.cli.cache import keep_compiled_code, mended


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console's code page may lack a name's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    options = parser().parse_args(arguments)
    try:
        from bayes_mrtensor.cli import commands

        with warnings.catch_warnings():
            warnings.simplefilter("always", FitWarning)
            warnings.showwarning = _show
            getattr(commands, options.command)(options)
        sys.stdout.flush()
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, OSError, FloatingPointError) as error:
        print(f"bayes-mrtensor: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted. Earlier output is as it was.", file=sys.stderr)
        return 130
    return 0


def _show(message: Warning | str, *_: Any, **__: Any) -> None:
    if said := mended(str(message)):
        print(f"Warning: {said}", file=sys.stderr)


def run() -> None:
    """The entry point."""
    keep_compiled_code()
    # NumPy's products are small here, and its idle threads would spin on the chains' cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # importing and tracing make millions of objects that stay
    status = main()
    if status == 130:  # a normal exit would wait for any thread that is still compiling
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)
