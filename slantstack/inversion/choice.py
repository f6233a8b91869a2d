"""The one place where a method and its settings are chosen, once for a whole call.

What the caller says comes first, and then what can be measured on a sample of the slices. The
answer is plain options, with which a second call has nothing left to choose.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fractional_fft import threads
from slantstack import errors
from slantstack.inversion.families import Inverter, inverter_of
from slantstack.inversion.measures import counts, fit, prior_weight, splitting
from slantstack.inversion.measures.sample import Item, Sample, Survey
from slantstack.inversion.solvers import linear, osem
from slantstack.inversion.solvers.penalties import penalty_of
from slantstack.inversion.solvers.problem import Options
from slantstack.operators.core import Core
from slantstack.transforms import optical_depth

# For "bal", for a prior or a bound, and for an operator that has no preconditioner.
_SLOW_STEPS = 1000
# The passes times the subsets of OSEM that is asked for by name.
_PLAIN_UPDATES = 32
# With fewer, a subset pulls a small source along its own few rays.
_VIEWS_IN_A_SUBSET = 4
# The step of FISTA, relative to the image, at which it stops; and the least such for counts.
_PRIOR_TOL, _LEAST_COUNTS_TOL = 2e-5, 1e-4
# Beyond these misfits OSEM has less error than a linear solver: on a whole turn, and on a half scan
# or with metal, which magnify a misfit tenfold and more.
_FIT_OF_A_TURN, _FIT_IF_MAGNIFIED = 0.01, 0.002
# Beyond this one least squares has less error than GMRES.
_FIT_FOR_GMRES = 0.02


class Choice(NamedTuple):
    options: Options
    reason: str


def needs_data(core: Core, asked: Options) -> bool:
    """Whether the options leave anything for the data to decide."""
    if asked.prior is None:
        may_be_gmres = _is_plain(asked) and inverter_of(core).is_dense
        return asked.method == "auto" and (asked.counts is not False or may_be_gmres)
    may_be_counts = asked.method == "osem" or (asked.method == "auto" and asked.counts is not False)
    is_open = asked.tol is None or asked.method == "auto"
    return asked.prior.weight is None or (may_be_counts and is_open)


def choose(core: Core, asked: Options, is_weighted: bool, survey: Survey | None) -> Choice:
    """There must be a `survey`, of numpy arrays, if the options need data."""
    inverter, sample = inverter_of(core), None if survey is None else Sample(survey)
    if sample is not None and not (sample.items or sample.is_whole):
        errors.warn(
            "the slices that were looked at hold no signal, so the method may not suit the others: "
            "call choose_method on those that hold the object, and pass its options"
        )
    with threads.budget(core.workers):
        verdict = _are_counts(asked, sample)
        are_counts, evidence = verdict.are_counts, verdict.evidence
        if instead := _if_no_image_fits(inverter, asked, is_weighted, sample, verdict):
            are_counts = instead == "osem"
            link = "but are treated as counts since" if are_counts else "and"
            evidence = f"{evidence}, {link} no image fits them closely"
        asked = asked._replace(counts=are_counts)
        is_open = asked.method == "auto"
        wants_linear = asked.prior is None and (asked.tol is not None or asked.tikhonov > 0)
        is_osem = is_open and are_counts and (asked.subsets is not None or not wants_linear)
        if sample is not None and (is_osem or asked.method == "osem"):
            sample.require_counts()
        if asked.prior is not None:
            options, answer = _with_prior(asked, sample, is_osem or asked.method == "osem")
        elif is_osem:
            assert sample is not None
            options, answer = _measured_osem(inverter, asked, sample)
        elif asked.method == "osem":
            options, answer = _plain_osem(inverter, asked), "OSEM runs"
        else:
            options, answer = _linear(inverter, asked, is_weighted or bool(instead))
            if is_open and are_counts:
                evidence = _warn_of_counts(asked, evidence)
    return Choice(options._replace(smoothing=options.smoothing or 0.0), f"{evidence}, so {answer}")


def default_method(
    inverter: Inverter, options: Options, is_weighted: bool, sample: Sample, verdict: counts.Verdict
) -> str:
    """What "auto" would take, with no prior, for data that are not counts. It warns of nothing."""
    asked = options._replace(method="auto")
    with threads.budget(inverter.core.workers), errors.quiet():
        instead = _if_no_image_fits(inverter, asked, is_weighted, sample, verdict)
    return instead or _linear_method(inverter, asked, is_weighted)


def _are_counts(asked: Options, sample: Sample | None) -> counts.Verdict:
    if asked.method != "auto":
        are_counts = asked.method == "osem" if asked.counts is None else asked.counts
        return counts.Verdict(are_counts, f"the method {asked.method!r} is asked for")
    if asked.counts is False:
        return counts.Verdict(False, "the data are said not to be counts")
    assert sample is not None
    if asked.counts is None and asked.subsets is None:
        return counts.judge(sample)
    said = "the data are said to be counts" if asked.counts else "subsets are for counts"
    level = f", with about {sample.noise_level:.1%} of noise" if sample.items else ""
    return counts.Verdict(True, said + level)


def _is_plain(asked: Options) -> bool:
    """Whether nothing asks for a linear solver, or says when it is to stop."""
    has_aim = asked.tol is not None or asked.is_regularised or asked.nonnegative
    return asked.method == "auto" and (asked.prior is not None or not has_aim)


def _if_no_image_fits(
    inverter: Inverter,
    asked: Options,
    is_weighted: bool,
    sample: Sample | None,
    verdict: counts.Verdict,
) -> str | None:
    """The method to take, if a trial shows that the linear solver would magnify a misfit."""
    if sample is None or not sample.items or not _is_plain(asked):
        return None
    if verdict.are_counts or verdict.are_fitted:
        return None
    item, misfit = sample.items[-1], math.inf
    if asked.prior is None and _linear_method(inverter, asked, is_weighted) == "gmres":
        misfit = fit.closest(item, _FIT_IF_MAGNIFIED, "gmres")
    most = _harmless_misfit(inverter, asked, item) if verdict.suit_osem else math.inf
    if misfit > most and not fit.reaches(item, most):
        return "osem"
    return "least-squares" if _FIT_FOR_GMRES < misfit < math.inf else None


def _harmless_misfit(inverter: Inverter, asked: Options, item: Item) -> float:
    """The most with which a linear solver does as well as OSEM. A prior holds all but metal."""
    if _has_metal(inverter) or (inverter.is_one_sided and asked.prior is None):
        return _FIT_IF_MAGNIFIED
    if inverter.is_dense and asked.prior is None:
        return _FIT_OF_A_TURN + fit.white_noise(item)
    return math.inf


def _has_metal(inverter: Inverter) -> bool:
    return any(map(optical_depth.has_metal, inverter.band_limited_maps()))


def _warn_of_counts(asked: Options, evidence: str) -> str:
    name = "tikhonov" if asked.tikhonov else "tol"
    errors.warn(
        f"{evidence}, but {name}= asks for a linear solver, which suits counts far worse than "
        "OSEM: leave it out, or name the method that you want"
    )
    return f"{evidence}, but {name} is given"


def _plain_osem(inverter: Inverter, asked: Options) -> Options:
    subsets = asked.subsets or min(osem.SUBSETS, inverter.core.views)
    passes = asked.maxiter or -(-_PLAIN_UPDATES // subsets)
    return asked._replace(method="osem", subsets=subsets, maxiter=passes)


def _measured_osem(inverter: Inverter, asked: Options, sample: Sample) -> tuple[Options, str]:
    if asked.subsets is None:
        # The data of another operator need not be views, and a subset costs as much as the whole.
        core = inverter.core
        is_scan = inverter.is_preconditioned or core.subset(np.arange(1)) is not None
        views = core.views if is_scan and len(core.data_shape) > 1 else 0
        asked = asked._replace(subsets=max(1, min(osem.SUBSETS, views // _VIEWS_IN_A_SUBSET)))
    # The given noise has told the size of a count. As a stop it would be far too early.
    plain = _plain_osem(inverter, asked._replace(noise=None))
    assert plain.subsets is not None
    # Nothing says that the unknowns of a flat vector are neighbours.
    passes, width = asked.maxiter, asked.smoothing if len(inverter.core.image_shape) > 1 else 0.0
    if not sample.items or (passes is not None and width is not None):
        return plain, "OSEM runs"
    settings = {"number of iterations": passes, "smoothing": width}
    found = [name for name, value in settings.items() if value is None]
    passes, width = splitting.best_stop(sample, plain.subsets, passes, width)
    answer = f"OSEM runs with the {' and the '.join(found)} that did best on two halves of them"
    return plain._replace(maxiter=passes, smoothing=width), answer


def _with_prior(asked: Options, sample: Sample | None, are_counts: bool) -> tuple[Options, str]:
    prior, tol = asked.prior, asked.tol
    assert prior is not None
    answer = "FISTA minimises the prior plus "
    answer += "Poisson's misfit" if are_counts else "the sum of squares"
    if prior.weight is None:
        assert sample is not None
        prior = replace(prior, weight=prior_weight.best_weight(sample, prior, are_counts))
        answer += ", with a weight that follows the noise"
    if tol is None and are_counts:
        assert sample is not None
        # Smaller steps would be lost in the noise.
        level = sample.noise_level if sample.items else 0.0
        tol = max(penalty_of(prior).tol * level**1.5, _LEAST_COUNTS_TOL)
    options = asked._replace(
        method="osem" if are_counts else "least-squares",
        subsets=None,
        maxiter=asked.maxiter or _SLOW_STEPS,
        tol=tol or _PRIOR_TOL,
        noise=None,
        prior=prior,
    )
    return options, answer


def _linear(inverter: Inverter, asked: Options, shuns_formula: bool) -> tuple[Options, str]:
    method = _linear_method(inverter, asked, shuns_formula)
    if asked.method in ("auto", "cg"):
        inverter.warn_if_undetermined()
    is_slow = method == "bal" or asked.nonnegative or not inverter.is_preconditioned
    steps = asked.maxiter or (_SLOW_STEPS if is_slow else linear.STEPS)
    answers = {
        "least-squares": "least squares runs",
        "gmres": "GMRES runs, with the inversion formula as its preconditioner",
        "cg": "conjugate gradients run, with the inversion formula as their preconditioner",
        "bal": "Richardson's iteration runs, with the inversion formula as its preconditioner",
    }
    return asked._replace(method=method, maxiter=steps), answers[method]


def _linear_method(inverter: Inverter, asked: Options, shuns_formula: bool) -> str:
    """The solver for data that are not counts. As a solver, "cg" is CG on `G* G`."""
    if asked.method not in ("auto", "cg"):
        return asked.method
    # The formula needs every bin alike, and knows no bound.
    if shuns_formula or asked.nonnegative or not inverter.is_dense:
        return "least-squares"
    if asked.method == "cg":
        return "cg"
    # It magnifies noise too, and what rings around metal.
    return "least-squares" if asked.is_regularised or _has_metal(inverter) else "gmres"
