"""Compiled code, kept between commands. The library itself changes no JAX setting."""

import os
import re
from contextlib import suppress
from pathlib import Path

import platformdirs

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
    found = re.match(
        r"Error (reading|writing) persistent compilation cache entry for '(.+?)'", warning
    )
    if not found or "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        return warning
    folder = Path(os.environ["JAX_COMPILATION_CACHE_DIR"])
    entries = {path: path.name.removesuffix("-cache") for path in folder.glob("*-cache")}
    if found[1] == "reading":
        damaged = [
            path for path, key in entries.items() if found[2] in (key, key.rpartition("-")[0])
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
