"""The kinds of ground that events happen on. To add one, subclass `Frame` and list it here."""

from bayes_mrtensor.space.frames.base import Frame
from bayes_mrtensor.space.frames.brain import Brain
from bayes_mrtensor.space.frames.map import Map
from bayes_mrtensor.space.frames.pitch import Pitch

PITCH, MAP, PLANE, BRAIN = Pitch("pitch"), Map("map"), Frame("plane"), Brain("brain")
FRAMES = {str(frame): frame for frame in (PITCH, MAP, PLANE, BRAIN)}
