"""What the checks mean, in sentences for a reader who is no statistician."""

from typing import NamedTuple

import pandas as pd

from bayes_mrtensor.results import convergence
from bayes_mrtensor.results.fit import STABLE, Fit


class Verdict(NamedTuple):
    #: "good", "mixed" or "bad".
    tone: str
    headline: str
    detail: str


def on_convergence(fit: Fit) -> Verdict:
    reason = fit.stop_reason
    if fit.diagnostics.empty:
        caveat = (
            "A point estimate has no error bars."
            if fit.method == "map"
            else "Its intervals are too narrow."
        )
        detail = f"{reason[0].upper()}{reason[1:]}. {caveat}"
        return Verdict(
            *(
                ("good", "The fit converged")
                if fit.converged
                else ("bad", "The fit did not converge")
            ),
            detail,
        )
    if fit.converged:
        return Verdict("good", "The fit converged", reason)
    if fit.diagnostics.loc[convergence.POOLED, "failing"]:
        return Verdict("bad", "The fit did not converge", reason)
    return Verdict("mixed", "The fit converged only in part", reason)


def on_baseline(fit: Fit) -> Verdict:
    check, noun = fit._run.baseline, fit.tensor.source.noun
    if not check:
        why = "the model is your own" if fit.method == "samples" else f"there are too few {noun}"
        return Verdict(
            "mixed", "Not checked against the pooled baseline", f"It was left out because {why}."
        )
    gain = check["score"] - check["pooled"]
    detail = (
        f"Refitted without {check['events']:,} of the {noun}, it scored {check['score']:.3f} on "
        f"them, against {check['pooled']:.3f} for one pattern shared by all networks: a gain of "
        f"{gain:+.3f} ± {check['error']:.3f} in log-probability."
    )
    if gain > 2 * check["error"]:
        return Verdict("good", "It beats the pooled baseline", detail)
    advice = " Differences between networks in this report may be noise."
    if gain < -2 * check["error"]:
        return Verdict("bad", "It predicts worse than the pooled baseline", detail + advice)
    return Verdict("mixed", "It does not clearly beat the pooled baseline", detail + advice)


def on_reference(fit: Fit) -> Verdict | None:
    anchor, noun = fit.prior.anchor, fit.tensor.source.noun
    if anchor is None or fit._misfit is None:
        return None
    title = anchor.title.capitalize()
    if fit._misfit.remarks:
        return Verdict("bad", f"{title} may not suit these {noun}", " ".join(fit._misfit.remarks))
    return Verdict(
        "good",
        f"{title} accounts for these {noun}",
        f"The motifs are {anchor.title}'s, so their names and numbers mean the same in every fit "
        "that uses it.",
    )


def on_stability(fit: Fit) -> Verdict | None:
    if fit.stability.isnull().all() or fit.prior.anchor:
        return None
    stable, motifs = int((fit.stability >= STABLE).sum()), len(fit.stability)
    headline = f"{stable} of {motifs} motifs came out alike in independent runs"
    detail = (
        f"Those have a stability of {STABLE} or more. The data allow the other "
        f"{fit.tensor.source.noun} to be grouped in several ways, so read a motif of lower "
        "stability as one way to summarise them, and not as a finding."
    )
    return Verdict(
        "good" if stable == motifs else "mixed",
        headline,
        detail if stable < motifs else "Each can be read on its own.",
    )


def on_outcomes(validation: pd.DataFrame, noun: str) -> Verdict:
    """Judged on goal difference alone, so that trying several outcomes cannot make a signal."""
    shares, count = (
        validation.loc[("goal_difference", name)] for name in ("motif shares", "event count")
    )
    detail = (
        f"On matches that were held out, motif shares correlate with goal difference at "
        f"{shares['cross_validated']:.2f} (permutation p = {shares['p_value']:.3f}), against "
        f"{shares['in_sample']:.2f} on the matches fitted. The number of {noun} alone gives "
        f"{count['cross_validated']:.2f}."
    )
    if shares["p_value"] >= 0.05 or shares["cross_validated"] <= 0:
        advice = " The embedding and its motifs describe these matches, and do not predict others."
        return Verdict("bad", "There is no signal for results out of sample", detail + advice)
    advice = " This is an association: the score shapes the passing too."
    if shares["cross_validated"] <= count["cross_validated"]:
        return Verdict(
            "mixed",
            f"Motifs go with results, but no more than the number of {noun} does",
            detail + advice,
        )
    return Verdict("good", "Motifs go with results out of sample", detail + advice)
