"""Judging a problem's chains, and lengthening them until they pass."""

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import pandas as pd
from numpy.typing import NDArray
from tqdm import tqdm

from bayes_mrtensor.fitting.from_samples import judged
from bayes_mrtensor.fitting.problem import MAX_STORED, Problem
from bayes_mrtensor.inference.chains import Sampler, Schedule, halved, run, stacked
from bayes_mrtensor.inference.checkpoint import Checkpoint
from bayes_mrtensor.results.diagnostics import convergence
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.results.tendencies import as_effects
from bayes_mrtensor.results.tendencies.posterior import Saved, TendencyRun

#: Chains go on to so many times their first length, and hold so many numbers.
_MOST_GROWTH, _HELD = 5, 2**28


class Judged(NamedTuple):
    draws: Draws
    checks: pd.DataFrame
    saved: Saved | None = None

    @classmethod
    def of(cls, records: dict[str, NDArray], problem: Problem) -> "Judged":
        design = None if problem.evidence else problem.design
        found = cls(*judged(records, problem.cells, problem.prior, problem.teams, design))
        return found.without_stability() if problem.prior.is_pinned else found

    def completed(self, problem: Problem, early: Future[TendencyRun] | None = None) -> "Judged":
        """Where results give tendencies as the effects: with those, and their check."""
        if self.saved or not (problem.evidence and problem.design):
            return self
        shape = self.draws.shape
        own = early.result() if early else TendencyRun(problem.evidence, shape, problem.seed)
        tendencies = own.at(shape[1]).with_warning()
        effects = as_effects.replaced(self.draws, problem.design, tendencies)
        row = convergence.of_effects(effects, problem.design, shares=True)
        saved = Saved(problem.evidence.signature, tendencies.sites)
        return Judged(self.draws, pd.concat([self.checks, row]), saved)

    def without_stability(self) -> "Judged":
        return self._replace(draws=replace(self.draws, stability=None))


def until_converged(
    problem: Problem, engine: Sampler, schedule: Schedule, saving: Checkpoint | None, bar: tqdm
) -> tuple[Judged, Schedule]:
    """Lengthen the chains by what the checks say is lacking, and give the schedule as it ended.

    Where the draws would outgrow their memory, every second one is dropped, and the run goes on.
    A checkpoint could not follow that, so a run with one stops there.
    """
    # The chains' records are held beside the copy that is judged.
    room = (MAX_STORED // 2 if saving else _HELD) // (schedule.chains * problem.size)
    longest, chains = _MOST_GROWTH * schedule.draws * schedule.thin, None
    early = _tendencies_meanwhile(problem, schedule)
    while True:
        chains = run(engine, schedule, saving, bar, chains)
        found = Judged.of(stacked(chains, schedule.draws, keep=True), problem)
        if not found.checks["failing"].any():
            found = found.completed(problem, early)
        most = min(longest // schedule.thin, room if saving else longest)
        wanted = min(round(schedule.draws * convergence.growth(found.checks)), most)
        if wanted <= schedule.draws:
            return found.completed(problem, early), schedule
        del found
        if wanted > room:
            schedule, chains = halved(schedule, chains)
            wanted = -(-wanted // 2)
        schedule = schedule._replace(draws=wanted)
        bar.total = schedule.chains * schedule.sweeps


def _tendencies_meanwhile(problem: Problem, schedule: Schedule) -> Future[TendencyRun] | None:
    """They do not depend on the motifs, and keep one core busy."""
    if problem.evidence is None:
        return None
    pool = ThreadPoolExecutor(1)
    early = pool.submit(
        TendencyRun, problem.evidence, (schedule.chains, schedule.draws), problem.seed
    )
    pool.shutdown(wait=False)
    return early
