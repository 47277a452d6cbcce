"""Files and frames, to pandas tables."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_mrtensor.checks import InputError


def read_table(source: Any) -> pd.DataFrame:
    """The table in a DataFrame, a Parquet file or a CSV file."""
    if isinstance(source, pd.DataFrame):
        return source.reset_index(drop=True)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Cannot read a {type(source).__name__}. Give a path or a DataFrame.")
    path = Path(source)
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    try:
        return pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)
    except (ValueError, OSError, EOFError) as error:
        raise InputError(f"Cannot read {path} ({error}). Give a CSV or Parquet file.") from error
