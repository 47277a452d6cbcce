"""Time to read and tensorize a CSV file, and one with ten times the rows."""

import tempfile
import time
from pathlib import Path

import pandas as pd
from common import data_folder, show

import bayes_mrtensor as bm


def seconds(path: Path) -> float:
    began = time.perf_counter()
    bm.tensorize(bm.read_events(path, pitch="wyscout", quiet=True))
    return time.perf_counter() - began


if __name__ == "__main__":
    cup, rows = pd.read_csv(data_folder() / "world_cup_2018_passes.csv.gz"), []
    with tempfile.TemporaryDirectory() as folder:
        for copies in (2, 20):
            table = pd.concat(cup.assign(match_id=cup["match_id"] + 100 * i) for i in range(copies))
            table.to_csv(path := Path(folder, "passes.csv"), index=False)
            rows.append({"rows": len(table), "seconds": min(seconds(path) for _ in range(2))})
    show([row | {"ratio": row["seconds"] / rows[0]["seconds"]} for row in rows])
