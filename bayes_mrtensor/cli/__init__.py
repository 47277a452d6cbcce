"""The command line. Results go to standard output, and remarks to standard error."""

import gc
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from typing import Any

from bayes_mrtensor.checks import FitWarning, InputError
from bayes_mrtensor.cli.arguments import parser
from bayes_mrtensor.cli.cache import keep_compiled_code, mended


class _Stopped(KeyboardInterrupt):
    """Ctrl-C, SIGTERM or a closed terminal. Its argument is the signal's number."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console's code page may lack a name's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    options = parser().parse_args(arguments)
    try:
        from bayes_mrtensor.io.files.atomic import handling_stops

        with handling_stops(_stop), warnings.catch_warnings():
            from bayes_mrtensor.cli import commands

            warnings.simplefilter("always", FitWarning)
            warnings.showwarning = _show
            getattr(commands, options.command)(options)
        sys.stdout.flush()
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, OSError, FloatingPointError) as error:
        _last_line(f"bayes-mrtensor: {error}", error)
        return 2
    except KeyboardInterrupt as stop:
        number = stop.args[0] if isinstance(stop, _Stopped) else signal.SIGINT
        _last_line("Interrupted." if number == signal.SIGINT else "Terminated.", stop)
        return 128 + number
    return 0


def _stop(number: int, _: Any) -> None:
    raise _Stopped(number)


def _stop_again(unraisable: Any) -> None:
    """Python drops an exception that lands in a callback, such as JAX's for the collector."""
    if isinstance(unraisable.exc_value, _Stopped):
        threading.Timer(0.01, os.kill, (os.getpid(), unraisable.exc_value.args[0])).start()
    else:
        sys.__unraisablehook__(unraisable)


def _last_line(cause: str, error: BaseException) -> None:
    """The commands note on an exception what is safe."""
    print(cause, *getattr(error, "__notes__", ()), file=sys.stderr)


def _show(message: Warning | str, *_: Any, **__: Any) -> None:
    if said := mended(str(message)):
        print(f"Warning: {said}", file=sys.stderr)


def run() -> None:
    """The entry point."""
    keep_compiled_code()
    # NumPy's products are small here, and its idle threads would spin on the chains' cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # importing and tracing make millions of objects that stay
    sys.unraisablehook = _stop_again
    status = main()
    if status > 128:  # a normal exit would wait for any thread that is still compiling
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)
