"""The command line. Results go to standard output, and remarks to standard error."""

import ctypes
import gc
import io
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs

from bayes_mrtensor.checks import FitWarning, InputError
from bayes_mrtensor.cli.arguments import parser

_M_ARENA_MAX = -8


class _Stopped(KeyboardInterrupt):
    """Ctrl-C, SIGTERM or a closed terminal. Its argument is the signal's number."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console's code page may lack a name's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    options = parser().parse_args(arguments)
    try:
        from bayes_mrtensor.io.writing import handling_stops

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
    _share_memory_between_threads()
    sys.unraisablehook = _stop_again
    status = main()
    if status > 128:  # a normal exit would wait for any thread that is still compiling
        sys.stderr.flush()
        os._exit(status)
    gc.freeze()  # so that the exit does not search them all for cycles
    sys.exit(status)


def _share_memory_between_threads() -> None:
    """glibc gives each thread a heap of its own, so that none can use what another has freed."""
    with suppress(OSError, AttributeError, TypeError):  # other systems have no such call
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


# Compiled code, kept between commands. The library itself changes no JAX setting.


_MOST_BYTES = 2**29


def keep_compiled_code() -> None:
    """Point JAX, before it is imported, at the user's cache folder, unless it has one."""
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    folder = platformdirs.user_cache_path("bayes_mrtensor") / "compiled"
    existing = next((path for path in (folder, *folder.parents) if os.path.exists(path)), folder)
    if os.path.isdir(existing) and os.access(existing, os.W_OK):
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
        os.environ.setdefault("JAX_COMPILATION_CACHE_MAX_SIZE", str(_MOST_BYTES))
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


def mended(warning: str) -> str:
    """What is left to say of a warning, once any damage to the cache that it reports is undone.

    JAX never replaces an entry that it cannot read, and writes none while one lacks its time stamp.
    """
    failure = re.match(
        r"Error (reading|writing) persistent compilation cache entry for '(.+?)'", warning
    )
    if not failure or "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        return warning
    folder = Path(os.environ["JAX_COMPILATION_CACHE_DIR"])
    entries = {path: path.name.removesuffix("-cache") for path in folder.glob("*-cache")}
    if failure[1] == "reading":
        damaged = [
            path for path, key in entries.items() if failure[2] in (key, key.rpartition("-")[0])
        ]
    else:
        bounded = "JAX_COMPILATION_CACHE_MAX_SIZE" in os.environ  # only then are there stamps
        damaged = [
            p for p, key in entries.items() if bounded and not (folder / f"{key}-atime").exists()
        ]
    with suppress(OSError):
        for path in damaged:
            path.unlink(missing_ok=True)
        if damaged:
            return ""
    return f"Compiled code cannot be kept in {folder}. It is safe to delete that folder. {warning}"
