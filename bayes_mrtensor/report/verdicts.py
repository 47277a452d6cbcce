"""What the checks mean, in sentences for a reader who is no statistician."""

from typing import NamedTuple

import pandas as pd

from bayes_mrtensor.fitting.evaluation import can_evaluate
from bayes_mrtensor.io.account import DIRECTION_IN_DOUBT, WARNING
from bayes_mrtensor.results.alignment import STABLE
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.results.run import Status


class Verdict(NamedTuple):
    #: "good", "mixed" or "bad".
    tone: str
    headline: str
    detail: str


def on_the_fit(fit: Fit) -> list[Verdict]:
    verdicts = (
        check(fit)
        for check in (on_baseline, on_convergence, on_tendencies, on_reference, on_stability)
    )
    return [verdict for verdict in verdicts if verdict]


def on_the_whole(fit: Fit) -> Verdict:
    """One line, which gives the gravest reason for doubt."""
    noun, checked = fit.tensor.source.noun, "one_pattern" in contents(fit).run.baseline
    checks = on_convergence, on_baseline, on_reference, on_stability
    converged, baseline, reference, stability = ((v := check(fit)) and v.tone for check in checks)
    misread = f"Many of these {noun} do not suit the named motifs, and may have been misread."
    unstable = "Only some of the motifs are known to recur when the fit is run again."
    unconfirmed = f"The differences are not clearly confirmed by {noun} that the fit was not shown."
    warned, unsure_of_ends = (
        any(note.startswith(start) for note in fit.tensor.source.notes)
        for start in (WARNING, WARNING + DIRECTION_IN_DOUBT)
    )
    aside = ", other than for the findings" if contents(fit).tendencies else ""
    doubts = [
        ("bad", converged == "bad", "The fit did not settle."),
        ("bad", reference == "bad", misread),
        ("bad", baseline == "bad", f"The fit is poor at predicting {noun} that it was not shown."),
        ("mixed", unsure_of_ends, "Some passes may have been read as attacking the wrong way."),
        (
            "mixed",
            fit.method in ("map", "svi"),
            f"This method gives no reliable error bars{aside}.",
        ),
        ("mixed", fit.status is Status.ONE_CHAIN, "The fit was run once, and may not repeat."),
        ("mixed", warned, "Reading the file raised a doubt."),
        ("mixed", stability == "mixed", unstable),
        (
            "mixed",
            "mixed" in (converged, (v := on_tendencies(fit)) and v.tone),
            "The fit settled only in part.",
        ),
        ("mixed", checked and baseline == "mixed" and len(fit.tensor.networks) > 1, unconfirmed),
    ]
    headlines = {"bad": "Do not rely on these numbers.", "mixed": "Read these numbers with care."}
    for tone, holds, reason in doubts:
        if holds:
            return Verdict(tone, headlines[tone], reason)
    proof = f", and it predicts {noun} that it was not shown" if baseline == "good" else ""
    return Verdict("good", "These numbers can be trusted.", f"The fit settled{proof}.")


def on_convergence(fit: Fit) -> Verdict:
    detail, sampled = contents(fit).run.stop_reason, not fit.diagnostics.empty
    if not sampled:
        narrow = "Its intervals are too narrow."
        caveat = "A point estimate has no error bars." if fit.method == "map" else narrow
        remedy = "" if fit.converged else f" {fit.status.remedy}"
        detail = f"{detail[0].upper()}{detail[1:]}.{remedy} {caveat}"
    detail = f"{detail} {contents(fit).reached_bound}".strip()
    if fit.converged:
        return Verdict("good", "The fit converged", detail)
    if fit.status is Status.ONE_CHAIN:
        return Verdict("mixed", "Whether the fit converged was not checked", detail)
    if not sampled or fit.status in (Status.NOT_MIXED, Status.TOO_FEW_DRAWS):
        return Verdict("bad", "The fit did not converge", detail)
    return Verdict("mixed", "The fit converged only in part", detail)


def on_tendencies(fit: Fit) -> Verdict | None:
    if (tendencies := contents(fit).tendencies) is None:
        return None
    headline = (
        f"The model of teams and players converged{'' if tendencies.converged else ' only in part'}"
    )
    return Verdict("good" if tendencies.converged else "mixed", headline, tendencies.verdict)


def on_baseline(fit: Fit) -> Verdict:
    """Smoothing beats a histogram on any data, so the verdict is on how the networks differ."""
    check, noun = contents(fit).run.baseline, fit.tensor.source.noun
    if "one_pattern" not in check:
        why = "it was not asked for" if can_evaluate(fit) else f"there are too few {noun}"
        why = "the model is your own" if fit.method == "samples" else why
        return Verdict(
            "mixed", f"Not checked on held-out {noun}", f"It was left out because {why}."
        )
    gain, error = check["score"] - check["one_pattern"], check["one_pattern_error"]
    overall = check["score"] - check["pooled"]
    detail = (
        f"Refitted without {check['events']:,} of the {noun}, it gained {gain:+.3f} ± "
        f"{error:.3f} in "
        "log-probability on them by telling the networks apart. Over one pooled histogram it "
        f"gained {overall:+.3f} ± {check['error']:.3f}, which includes smoothing."
    )
    advice = " Differences between networks in this report may be noise."
    if contents(fit).reference_saw_the_events and not fit.prior.is_pinned:
        detail += f" But its reference was fitted to these {noun}, so that flatters it."
        return Verdict("mixed", f"No {noun} were truly held out", detail)
    if len(fit.tensor.networks) == 1:
        return Verdict("mixed", "One network has no other to differ from", detail)
    if overall < -2 * check["error"] and fit.tensor.source.nodes:
        # With few nodes and many events the histogram is nearly exact, and findings rest on counts.
        detail += (
            f" So the {fit.tensor.source.frame.motif}s summarise these {noun}, and plain counts "
            "predict a single pair better."
        )
    elif overall < -2 * check["error"]:
        return Verdict("bad", "It predicts worse than the pooled baseline", detail + advice)
    if gain > 2 * error:
        return Verdict("good", f"The networks differ, and it shows in held-out {noun}", detail)
    return Verdict(
        "mixed", "It does not clearly beat one pattern for all networks", detail + advice
    )


def on_reference(fit: Fit) -> Verdict | None:
    anchor, noun = fit.prior.anchor, fit.tensor.source.noun
    if anchor is None:
        return None
    if fit.prior.is_pinned:
        called = fit.tensor.source.frame.motif
        return Verdict(
            "good",
            f"The {called}s are the data's own, and were held in place",
            f"They were found first, without regard to any group, and the {noun} were not used for "
            f"them again. Another seed would group the {noun} somewhat differently, so read a "
            f"{called} as one way to summarise them.",
        )
    title = anchor.title.capitalize()
    if contents(fit).misfit.remarks:
        return Verdict(
            "bad", f"{title} may not suit these {noun}", " ".join(contents(fit).misfit.remarks)
        )
    return Verdict(
        "good",
        f"{title} accounts for these {noun}",
        f"The motifs are {anchor.title}'s, so their names and numbers mean the same in every fit "
        "that uses it.",
    )


def on_stability(fit: Fit) -> Verdict | None:
    if fit.prior.anchor or fit.settings.get("chains", 1) == 1:
        return None
    if fit.stability.isnull().all():
        detail = "The runs shared a start, so their agreement says little. Leave init out."
        return Verdict("mixed", "Whether the motifs recur was not measured", detail)
    stable, motifs = int((fit.stability >= STABLE).sum()), len(fit.stability)
    headline = f"{stable} of {motifs} motifs came out alike in independent runs"
    detail = (
        f"Those have a stability of {STABLE} or more. The data allow the other "
        f"{fit.tensor.source.noun} to be grouped in several ways, so read a motif of lower "
        "stability as one way to summarise them, and not as a finding."
    )
    if stable == motifs:
        return Verdict("good", headline, "Each can be read on its own.")
    return Verdict("mixed", headline, detail)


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
        return Verdict("bad", "No way of passing is shown to go with winning", detail + advice)
    advice = " This is an association: the score shapes the passing too."
    both = validation.loc[("goal_difference", "both")]
    detail += (
        f" Both together give {both['cross_validated']:.2f} (p = {both['p_beyond_count']:.3f} for "
        "doing better than the number alone)."
    )
    if not both["p_beyond_count"] < 0.05:
        headline = f"Motifs go with results, but add nothing clear to the number of {noun}"
        return Verdict("mixed", headline, detail + advice)
    return Verdict("good", f"Motifs go with results, beyond the number of {noun}", detail + advice)
