"""Excel workbooks."""

import io
import warnings

import pandas as pd

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.files.rows import HEADER_WITHIN, best_header


def table_in(data: bytes, sheet: str | None, known: set[str], account: Account) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles, which do not matter here
        sheets = pd.read_excel(
            io.BytesIO(data),
            None,
            header=None,
            dtype=object,
            engine="openpyxl",
            keep_default_na=False,
            na_values=[""],
        )
    headers = {
        name: best_header(cells[:HEADER_WITHIN].to_numpy().tolist(), known)
        for name, cells in sheets.items()
    }
    account.used.add("sheet")
    if not (named := sheet is not None):
        best = max(merit[0] for merit, _ in headers.values())
        likely = [name for name, (merit, _) in headers.items() if merit[0] == best]
        if len(likely) > 1:
            raise InputError(
                f"The sheets {listing(likely)} all look like the table. Choose one with sheet= "
                "(--sheet)."
            )
        sheet = likely[0]
    elif sheet not in sheets:
        raise InputError(f"There is no sheet {sheet!r}. The sheets are {listing(sheets, most=20)}.")
    if len(sheets) > 1:
        account.notes.append(f"Used the sheet {sheet!r}, of {listing(sheets)}.")
        if not named:
            account.hint = (
                f"This is the sheet {sheet!r}, of {listing(sheets, most=20)}. Choose another with "
                "sheet= (--sheet)."
            )
    cells, row = sheets[sheet], headers[sheet][1]
    return (
        cells if cells.empty else cells[row + 1 :].set_axis(cells.iloc[row], axis=1).infer_objects()
    )
