"""matplotlib's figures as PNG files."""

import io
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

_DPI = 150


def png(axes: Any) -> bytes:
    """Render and close the figure of some axes. A palette makes the file a third of the size."""
    figure = np.asarray(axes).flat[0].get_figure(root=True)
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(
        full, format="png", dpi=_DPI, facecolor="white", pil_kwargs={"compress_level": 0}
    )
    plt.close(figure)
    image = Image.open(full).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    image.save(small, "png", dpi=(_DPI, _DPI))
    return small.getvalue()
