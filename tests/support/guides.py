"""Following a page of the manual as its reader would, in the current folder."""

import os
import re
import subprocess
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt

import bayes_mrtensor as bm
from tests.support import ROOT

GUIDES = sorted(ROOT.glob("docs/guides/*.md"))
FOLDERS = {"trips": "pronto", "connectomes": "mice", "extending": "pronto"}
# A block of code, and the picture that comes straight after it.
_STEP = re.compile(r"^```(python|sh)\n(.*?)^```\n(?:\n!\[[^\n]*\]\(([^)]+)\))?", re.S | re.M)


def shell(commands):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(["bash", "-ec", commands], env=os.environ | {"PATH": path}, check=True)


def link_files(name):
    """Put a guide's real files in the current folder. Returns whether they are at hand."""
    if name not in FOLDERS:
        return True
    folder = Path(os.environ["BAYES_MRTENSOR_DATA"]).resolve().with_name(FOLDERS[name])
    for path in folder.glob("*.csv*"):
        Path(path.name).symlink_to(path)
    return folder.is_dir()


def code_of(page):
    return [(language, code) for language, code, _ in _STEP.findall(page.read_text("utf-8"))]


def follow(page):
    """Run its code. Returns the names that it made, and the figure for each of its pictures."""
    names, figures = {"__name__": "guide"}, {}
    for language, code, picture in _STEP.findall(page.read_text(encoding="utf-8")):
        if language == "sh":
            shell(code)
            continue
        plt.close("all")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bm.FitWarning)  # the guides say where to expect one
            warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
            exec(code, names)
        if picture:
            figures[(page.parent / picture).resolve()] = plt.gcf()
    return names, figures
