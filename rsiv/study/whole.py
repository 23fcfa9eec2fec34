"""All the steps to the effects of treatment, from the file: for the API, and for variants."""

from rsiv.errors import RsivError
from rsiv.sample.selection import filter_groups
from rsiv.sample.tally import Tally
from rsiv.settings.method import FitOptions
from rsiv.study.groups import adjusted
from rsiv.study.shares import estimate_shares, ior_warnings
from rsiv.study.treatment import Fit, combine, fit_estimand


def treatment_effects(options: FitOptions) -> Fit:
    if options.takeup is None:
        raise RsivError("takeup must name a column. Only rsiv.itt can do without one.")
    options.check_against([options.outcome])
    one_sided = options.estimator != "complier_weighted"
    tally = Tally(options, options.outcome, one_sided, hold=options.adjusts)
    sample = filter_groups(tally.cells, options)
    shares = estimate_shares(sample, options.zero_saturation, options.saturation)
    sums = adjusted(tally, shares) if options.adjusts else tally.sums
    parts = fit_estimand(shares, sums, options, [options.vcov], options.estimator)
    return combine(shares, sums, parts, options, ior_warnings(sample, options.seed))
