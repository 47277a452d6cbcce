"""Fits as their files hold them."""

from bayes_mrtensor.results.export import fit_file
from bayes_mrtensor.results.fit import contents, fit_of


def as_saved(fit):
    """With the rounding of saving, whose size `test_rounding` bounds."""
    return fit_of(fit_file.as_saved(contents(fit)))
