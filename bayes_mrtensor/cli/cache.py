"""Compiled code, kept between commands. The library itself changes no JAX setting."""

import os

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
