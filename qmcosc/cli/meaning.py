"""Whether a saved point is the run that a scan's options ask for, however they are spelled."""

import inspect
from dataclasses import replace
from typing import Any

from qmcosc.cli.holdings import respelled
from qmcosc.cli.job import Job
from qmcosc.cli.observables import FITS, LIMITS, OBSERVABLES
from qmcosc.cli.options import (
    MODEL,
    POINTS,
    PROPOSAL,
    Settings,
    among,
    build_points,
    build_proposal,
)
from qmcosc.engine.run import estimate, hmc
from qmcosc.estimators.observables import Lagged
from qmcosc.results.result import Result
from qmcosc.results.settings import TABLE_FIELDS, encode

# A result holds the first three as they were used, and fits are made anew.
_JUDGED_ELSEWHERE = MODEL | OBSERVABLES | POINTS | FITS | LIMITS


def _observables(run: Result | Job) -> Any:
    sites = run.model.links
    return {
        name: replace(each, max_lag=each.last_lag(sites)) if isinstance(each, Lagged) else each
        for name, each in run.observables.items()
    }


def _points(points: Any) -> Any:
    """A table is known by its content, wherever its file is."""
    encoded = encode(points)
    return among(encoded, encoded.keys() - TABLE_FIELDS) if "fingerprint" in encoded else encoded


def _sampling(settings: Settings) -> dict[str, Any]:
    """The remaining arguments of `estimate` or `hmc`, with their defaults filled in."""
    given = among(settings, settings.keys() - _JUDGED_ELSEWHERE)
    method = hmc if given.pop("method", None) == "hmc" else estimate
    if method is estimate:
        proposal = build_proposal(among(given, PROPOSAL))
        given = among(given, given.keys() - PROPOSAL) | {"proposal": proposal}
    given |= {name: dict(pairs) for name, pairs in among(given, ("rtol", "atol")).items()}
    defaults = {name: p.default for name, p in inspect.signature(method).parameters.items()}
    return defaults | given


def as_asked(saved: Result, saved_with: Settings, job: Job, settings: Settings) -> Result | None:
    """`saved` in the spelling of `job`, if that would run the same. Each comes with its options."""
    if respelled(encode(saved.model)) != respelled(encode(job.model)):
        return None
    if _observables(saved) != _observables(job):
        return None
    if _sampling(saved_with) != _sampling(settings):
        return None
    points = build_points(among(settings, POINTS))
    if saved.points is not None and _points(saved.points) != _points(points):
        return None
    # Fits across points refuse models that differ in any way.
    return replace(saved, model=job.model, observables=job.observables)
