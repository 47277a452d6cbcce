"""Draw the pictures by following the guides: `python -m docs.draw_pictures [report|GUIDE ...]`."""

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
#: The report's reference shows these views of the World Cup's page, each with its height.
VIEWS = {"report-findings": ("findings", 690), "report-preview": ("preview-iran-v-spain", 1150)}


def keep(png: bytes, path: Path) -> None:
    """A palette makes the file a third of the size."""
    Image.open(io.BytesIO(png)).convert("RGB").quantize(dither=Image.Dither.NONE).save(path)


def photograph(folder: str, view: str, height: int) -> bytes:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1120, "height": height})
        page.goto(f"{Path(folder, 'report.html').resolve().as_uri()}#{view}")
        return page.screenshot()


def report() -> None:
    guides.shell("bayes-mrtensor demo --data world_cup_2018 --fixture Iran Spain")
    for name, view in VIEWS.items():
        keep(photograph("out/demo", *view), PICTURES / f"{name}.png")


def main() -> None:
    pages = {guide.stem: guide for guide in guides.GUIDES}
    for name in sys.argv[1:] or ["report", *pages]:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            if name == "report":
                report()
                continue
            guides.link_files(name)
            for path, figure in guides.follow(pages[name])[1].items():
                figure.savefig(png := io.BytesIO(), dpi=90)
                keep(png.getvalue(), path)
            if name == "club":
                keep(photograph("croatia", "team-croatia", 820), PICTURES / "club-report.png")


if __name__ == "__main__":
    main()
