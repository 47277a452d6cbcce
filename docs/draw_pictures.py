"""Draw the guides' pictures by following them: `python -m docs.draw_pictures [GUIDE ...]`."""

import contextlib
import io
import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from tests.support import guides

PICTURES = Path(__file__).resolve().with_name("pictures")
#: For the guides that write a report: each picture's view, and its height.
SCREENS = {
    "first-match": {"final-report": ("final", "findings", 640)},
    "reading-the-report": {
        "report-findings": ("world-cup", "findings", 690),
        "report-team": ("world-cup", "team-spain", 820),
        "report-preview": ("world-cup", "preview-iran-v-spain", 1150),
    },
}


def keep(png: bytes, path: Path) -> None:
    """A palette makes the file a third of the size."""
    Image.open(io.BytesIO(png)).convert("RGB").quantize(dither=Image.Dither.NONE).save(path)


def photograph(folder: str, view: str, height: int) -> bytes:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1120, "height": height})
        page.goto(f"{Path(folder, 'report.html').resolve().as_uri()}#{view}")
        return page.screenshot()


def main() -> None:
    for guide in (one for one in guides.GUIDES if one.stem in (sys.argv[1:] or [one.stem])):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            for path, figure in guides.follow(guide)[1].items():
                figure.savefig(png := io.BytesIO(), dpi=90)
                keep(png.getvalue(), path)
            for name, screen in SCREENS.get(guide.stem, {}).items():
                keep(photograph(*screen), PICTURES / f"{name}.png")


if __name__ == "__main__":
    main()
