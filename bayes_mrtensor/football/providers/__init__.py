"""One record for each provider. To add one, fill in `Provider` and list it here."""

import pandas as pd

from bayes_mrtensor.football.providers import kloppy, opta, tabular
from bayes_mrtensor.football.providers.base import Provider
from bayes_mrtensor.football.providers.tabular import STATSBOMB
from bayes_mrtensor.football.providers.wyscout import WYSCOUT
from bayes_mrtensor.io.values import plain

#: The names that `pitch=` takes.
PITCHES = {
    provider.name: provider
    for provider in (
        WYSCOUT,
        opta.OPTA,
        STATSBOMB,
        tabular.SPADL,
        tabular.METRICA,
        kloppy.FRAME,
        tabular.SKILLCORNER,
    )
}
PROVIDERS = (*PITCHES.values(), tabular.ATOMIC, *kloppy.FEEDS)
UNKNOWN = Provider("", grid="")


def recognised(table: pd.DataFrame) -> Provider:
    """The provider whose columns these are. Converted data keep some of their source's."""
    names = set(map(plain, table.columns))
    first = (kloppy.FRAME, tabular.SPADL, *PROVIDERS)
    return next((p for p in first if any(marks <= names for marks in p.signatures)), UNKNOWN)
