"""Regions of a brain, in three dimensions. Its events are always between nodes."""

import numpy as np
from numpy.typing import NDArray

from bayes_mrtensor.space.frames.base import Frame
from bayes_mrtensor.space.moves import Size


class Brain(Frame):
    noun, heading, motif, node, network = "streamlines", "Connectomes", "bundle", "region", "scan"
    orientation = "The views take the second coordinate to run to the front, and the third upwards."
    views = ((1, 2), (0, 2), (0, 1))
    captions = ("from the side", "from behind", "from above")

    def extent(self, size: Size) -> NDArray:
        return np.array([68.0 * len(self.views), 68.0])
