"""Do the evidences and posteriors agree with those of other people's samplers, run on the public likelihood?"""

import numpy as np
from scipy import stats

import occulta

from . import families, many

COUNT = 12
FIRST = 7000  # seed; the events are the first from here on of each kind that nested sampling can do in minutes
KINDS = "round", "chord", "edge", "gradual", "ring", "double", "partial", "graze", "round", "chord", "edge", "gradual"
LIVE, WALKERS, STEPS = 300, 48, 3000
WALKS = 90  # steps between live points; with dynesty's default, ln Z came out up to 1 above that of plain integration
LEVELS = np.array([0.16, 0.5, 0.84])


def events():
    """One or four telescopes, and an SNR of 15 to 80."""
    seeds = iter(range(FIRST, FIRST + 10_000))
    for kind in KINDS:
        for seed in seeds:
            case = families.drawn(seed)
            if case.family == kind and 15 < case.snr < 80 and len(case.recording.channels) in (1, 4):
                yield (seed,)
                break


def quantiles(values, weights):
    order = np.argsort(values)
    return np.interp(LEVELS, np.cumsum(weights[order]) / weights.sum(), values[order])


def compared(seed):
    import dynesty
    import emcee

    case, rng = families.drawn(seed), np.random.default_rng(seed)
    options = case.options | {"model": case.family, "star_fraction": case.options.get("star_fraction", "0.01..1")}
    if case.family == "gradual":  # a fit's samples hold all variants of a family, so these are made the same
        options["priors"] = {"surface_depth": stats.uniform(-1, 11), "focusing": stats.uniform(0, 2)}
    plain = occulta.fit(case.recording, setup=case.setup, **options)
    fit = occulta.fit(case.recording, setup=case.setup, posterior=True, **options)
    likelihood, keys = fit.likelihood, fit.likelihood.parameters

    def log_likelihood(rows):
        return likelihood(dict(zip(keys, np.transpose(rows), strict=True)))

    def on_the_cube(cube):
        inside = ((cube > 0) & (cube < 1)).all(axis=1)
        found = np.full(len(cube), -np.inf)
        found[inside] = log_likelihood(likelihood.prior_transform(cube[inside]))
        return found

    angles = [n for n, key in enumerate(keys) if key.endswith("_deg")] or None
    nested = dynesty.NestedSampler(
        lambda row: max(log_likelihood(row), -1e30), likelihood.prior_transform, len(keys), LIVE,
        sample="rwalk", walks=WALKS, periodic=angles, rstate=rng,
    )  # fmt: skip
    nested.run_nested(print_progress=False, dlogz=0.2)
    result = nested.results

    # The walkers start from dynesty's samples, and so owe nothing to ours.
    start = result.samples_u[rng.choice(len(result.samples_u), WALKERS, False, result.importance_weights())]
    moves = [(emcee.moves.DEMove(), 0.6), (emcee.moves.StretchMove(), 0.4)]
    chains = emcee.EnsembleSampler(WALKERS, len(keys), on_the_cube, moves=moves, vectorize=True)
    chains.random_state = np.random.RandomState(seed).get_state()
    chains.run_mcmc(start, STEPS, skip_initial_state_check=True)
    theirs = likelihood.prior_transform(chains.get_chain(discard=STEPS // 4, thin=10, flat=True))

    ours = dict(fit.samples)  # they state the first telescope's flux fraction, while the likelihood takes the mean
    ours["star_fraction"] = ours["star_fraction"] / likelihood.data.calibration.gains[0]
    apart = {}
    for key, column in zip(keys, theirs.T, strict=True):
        if (
            key in ours
            and not key.endswith("_deg")
            and key not in ("immersion_s", "emersion_s") * (fit.model == "gradual")
        ):
            wanted = quantiles(column, np.ones(column.size))
            apart[key] = np.abs(quantiles(ours[key], ours["weight"]) - wanted).max() / ((wanted[2] - wanted[0]) / 2)
    evidences = plain.details["log_evidence"], fit.details["log_evidence"], result.logz[-1], result.logzerr[-1]
    return seed, case.family, len(keys), evidences, apart


def samplers():
    outcomes = many(compared, events())
    for seed, family, count, (plain, ours, theirs, error), apart in outcomes:
        what, key = f"{family} {seed}, {count} parameters", max(apart, key=apart.get)
        measured = f"{plain - theirs:+.2f} for a plain fit, {ours - theirs:+.2f} with the posterior; "
        measured += f"dynesty's error {error:.2f}"
        yield f"{what}: ln Z less dynesty's", measured, max(abs(plain - theirs), abs(ours - theirs)) < 1
        yield (
            f"{what}: largest difference from emcee's 16, 50 and 84 % points",
            f"{apart[key]:.2f}σ in {key}",
            apart[key] < 0.3,
        )


CHECKS = {"samplers": samplers}
