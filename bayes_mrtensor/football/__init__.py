"""Football: its readers, atlas, measures, tendencies, findings, figures, sections and data sets.

The core never imports this package. It reaches the names in `__init__.pyi` through the pitch's
frame, as `PITCH.application`, and each is loaded when it is first used.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
