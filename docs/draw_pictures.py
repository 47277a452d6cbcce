"""Draw the pictures by following the guides: `python -m docs.draw_pictures [README|GUIDE ...]`."""

import contextlib
import io
import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import bayes_mrtensor as bm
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


def final_plan() -> None:
    """The README's picture, as it is printed."""
    cup = bm.datasets.load("world_cup_2018", actions="all")
    tensor = bm.tensorize(cup.events).with_matches(cup.matches)
    before = tensor.select(tensor.networks[tensor.table["date"] < "2018-07-14"])
    fit = bm.fit_mcmc(before, prior="atlas", effects=("team", "opponent"))
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        report = bm.write_report(fit, folder, fixtures=[("Croatia", "France")], evaluate=False)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 720, "height": 1000}, device_scale_factor=1.25)
        page.goto(f"{report.as_uri()}#preview")
        page.emulate_media(media="print")
        page.evaluate("document.querySelector('.plan').style.padding = '12px 16px'")
        keep(page.locator(".plan").first.screenshot(), PICTURES / "final-plan.png")


def main() -> None:
    if "README" in (sys.argv[1:] or ["README"]):
        final_plan()
    for guide in (one for one in guides.GUIDES if one.stem in (sys.argv[1:] or [one.stem])):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            for path, figure in guides.follow(guide)[1].items():
                figure.savefig(png := io.BytesIO(), dpi=90)
                keep(png.getvalue(), path)
            for name, screen in SCREENS.get(guide.stem, {}).items():
                keep(photograph(*screen), PICTURES / f"{name}.png")


if __name__ == "__main__":
    main()
