"""A folder of results, which holds one run and loses no file of the user's.

A hidden manifest has the digest of each file that a run wrote. A file is replaced only while it
still has that digest, and an earlier fit is set aside.
"""

import hashlib
import itertools
import json
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from PIL import Image

from bayes_mrtensor.checks import InputError, listing
from bayes_mrtensor.io import writing
from bayes_mrtensor.results.fit_file import is_fit_file

FIT, PAGE, UNREPORTED = "fit.nc", "report.html", "fit-without-report.nc"
MANIFEST = ".bayes-mrtensor.json"
#: Each table, and how its header began in the releases that wrote no manifest.
_TABLES = {
    "usage.csv": r"network,motif_0\b",
    "shares.csv": r"network,motif,share,low,high\b",
    "marks.csv": r"mark,motif,level,share\b",
    "motifs.csv": r"motif,description,(family,)?share,rank,stability\b",
    "findings.csv": r"headline,detail,",
    "measures.csv": r"match_id,team,opponent,kind,value\b",
    "players.csv": r"team,player,matches,attempts,completion,completion_low,",
    "flowmap-locations.csv": r"id,name,lat,lon$",
    "flowmap-flows.csv": r"origin,dest,count$",
}
_FIGURES = "motifs dimensions checks trace teams embedding unexplained".split()
REPORT_FILES = (PAGE, *_TABLES, *(f"{name}.png" for name in _FIGURES))
#: Those releases wrote the page last. A file of its run is so many seconds older, at most or least.
_OLDER_BY = -2, 3600


@dataclass(frozen=True)
class Folder:
    """The folder into which a run writes.

    Attributes:
        path: The folder.
        say: Takes each remark on an earlier fit.
        inputs: What the run reads, which it never replaces.
        is_update: Whether the run continues a season, whose fits are then all kept.
    """

    path: Path
    say: Callable[[str], None]
    inputs: Iterable[Path] = ()
    is_update: bool = False

    def prepare(self, *, with_fit: bool) -> None:
        """Refuse now whatever would stop the writing later."""
        writing.check_writable(self.path)
        self._ours(with_fit)
        for path in sorted(self.path.glob(UNREPORTED.replace(".", "*."))):
            if not self._is_input(path):
                self.say(f"{path} is from a run that did not finish, and is left as it is.")

    def commit(self, files: Mapping[str, bytes | memoryview]) -> None:
        """Put these files in place of the earlier run's. The user may have added some meanwhile."""
        removed, known = self._ours(FIT in files), self._manifest()
        digests = {name: digest for name, digest in known.items() if name not in REPORT_FILES}
        renamed = {}
        if FIT in files and (self.path / FIT).exists():
            kept = renamed[FIT] = self._place_for_earlier_fit(known)
            removed += [kept] * (self.path / kept).exists()
            # One that was updated, or that the user saved, is never replaced.
            if self._is_unchanged(FIT, known) and not self.is_update:
                digests[kept] = known[FIT]
            else:
                digests.pop(kept, None)
        digests |= {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
        removed += [MANIFEST] * (self.path / MANIFEST).exists()
        manifest = json.dumps({"sha256": digests}, indent=1, sort_keys=True).encode()
        with writing.uninterrupted():
            writing.write_together(
                self.path, {**files, MANIFEST: manifest}, removed=removed, renamed=renamed
            )
            if renamed:
                self.say(f"The fit that was here is kept as {self.path / renamed[FIT]}.")

    def _ours(self, with_fit: bool) -> list[str]:
        """The earlier run's report. Any other file of such a name is refused."""
        names = [*REPORT_FILES, *[FIT] * with_fit]
        present = [name for name in names if os.path.lexists(self.path / name)]
        for name in present:
            if self._is_input(self.path / name) and not (name == FIT and self.is_update):
                raise InputError(
                    f"{self.path / name} is an input, and a result has the same name. Write to "
                    "another folder (--out)."
                )
        known = self._manifest()
        if foreign := [name for name in present if not self._is_ours(name, known)]:
            raise InputError(
                f"{self.path} holds {listing(foreign)}, which no earlier run left like that, and "
                "results have the same names. Move what is yours, or write to another folder "
                "(--out)."
            )
        return [name for name in present if name != FIT]

    def _is_ours(self, name: str, known: dict[str, str]) -> bool:
        if name == FIT:  # whoever saved it, since it is only set aside
            return is_fit_file(self.path / name)
        if known:
            return self._is_unchanged(name, known)
        return _is_of_an_earlier_release(self.path / name)

    def _is_unchanged(self, name: str, known: dict[str, str]) -> bool:
        if name not in known or not (self.path / name).is_file():
            return False
        with open(self.path / name, "rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest() == known[name]

    def _is_input(self, path: Path) -> bool:
        """Whether a file is one of the run's inputs, by whatever name or link."""
        return path.exists() and any(
            given.exists() and path.samefile(given) for given in self.inputs
        )

    def _place_for_earlier_fit(self, known: dict[str, str]) -> str:
        names: Iterable[Path] = writing.numbered(self.path / "fit-previous.nc")
        if self.is_update:
            names = (self.path / f"fit-before-update-{n}.nc" for n in itertools.count(1))
        return next(
            path.name
            for path in names
            if not os.path.lexists(path)
            or (self._is_unchanged(path.name, known) and not self._is_input(path))
        )

    def _manifest(self) -> dict[str, str]:
        try:
            return dict(json.loads((self.path / MANIFEST).read_bytes())["sha256"])
        except (OSError, ValueError, KeyError, TypeError):
            return {}


def _is_of_an_earlier_release(path: Path) -> bool:
    """Whether it has the form and the age of the files that come with the page beside it."""
    try:
        page = path.with_name(PAGE)
        if b"Made with bayes_mrtensor" not in page.read_bytes()[-2000:]:
            return False
        if not _OLDER_BY[0] <= page.stat().st_mtime - path.stat().st_mtime <= _OLDER_BY[1]:
            return False
        if path.suffix == ".png":
            with Image.open(path) as image:
                return image.mode == "P" and set(image.info) <= {"dpi"}
        with open(path, encoding="utf-8", errors="replace") as stream:
            return bool(re.match(_TABLES.get(path.name, ""), stream.readline(1000)))
    except OSError:
        return False
