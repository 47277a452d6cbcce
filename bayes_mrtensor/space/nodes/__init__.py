"""Named nodes, such as stations or brain regions: their tree, their pairs and their words."""

from bayes_mrtensor.space.nodes.named import Nodes
from bayes_mrtensor.space.nodes.pairs import Pairs

__all__ = ["Nodes", "Pairs"]
