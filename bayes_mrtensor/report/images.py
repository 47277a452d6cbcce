"""Figures as small PNG files, and as text that a page can hold."""

import base64
import io
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image


def png(axes: Any, dpi: int = 110) -> bytes:
    """Render and close the figure of some axes. A palette makes the file a third of the size."""
    figure = np.asarray(axes).flat[0].get_figure(root=True)
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=dpi, facecolor="white", pil_kwargs={"compress_level": 0})
    plt.close(figure)
    Image.open(full).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(small, "png")
    return small.getvalue()


def data_url(image: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(image).decode()
