# Which settings and files a rule gets, where that takes more than a line.


def sum_settings(wildcards):
    """Only the covariates' coefficients depend on which groups are in the sample."""
    own = study(wildcards)
    regress = own.adjusts and own.wants("rsiv")
    fixed = {} if regress else dict(drop_reassigned=False, drop_contradicting=False)
    options = own.for_outcome(OneOutcome, outcome(wildcards), level=0.95, **fixed)
    return dict(options=options, zero_saturation=own.zero_saturation if regress else None)


def keeps_singles(wildcards):
    return not study(wildcards).wants("rsiv") and study(wildcards).offers.weighting == "rows"


def fit_settings(wildcards):
    """Without the choices among the fits, so that a change of those repeats none."""
    own = study(wildcards)
    draws = {} if "bootstrap" in own.vcovs else {"seed": 0, "bootstrap_draws": 0}
    method = Method.of(own, estimator="rsiv", vcov="cluster", **draws)
    return dict(method=method, vcovs=sorted(own.vcovs), name=wildcards.estimand)


def itt_settings(wildcards):
    return dict(options=study(wildcards).for_outcome(IttOptions, outcome(wildcards), level=0.95))


def rows_of_all_outcomes(wildcards):
    files = {"itt": ("itt", "itt.parquet"), "rsiv": ("fits", "combined.parquet")}
    wanted = (files[analysis] for analysis in study(wildcards).analyses)
    return {key: for_each_outcome(name)(wildcards) for key, name in wanted}


def drawn_from(wildcards):
    folder, own = f"results/{wildcards.study}/steps", study(wildcards)
    fit = {
        "fit": f"{folder}/{wildcards.outcome}/combined.parquet",
        "shares": f"{folder}/shares.parquet",
    }
    itt = {"itt": f"{folder}/{wildcards.outcome}/itt.parquet", "sample": f"{folder}/sample.parquet"}
    return (fit if own.wants("rsiv") else {}) | (itt if own.wants("itt") else {})


def look(wildcards, *columns):
    """With only these columns' labels, so that a new label redraws only its own figures."""
    labels = study(wildcards).labels or {}
    return dict(
        look=Look.of(study(wildcards), labels={c: labels[c] for c in columns if c in labels})
    )


def overview(wildcards):
    own = study(wildcards)
    changes = [one or {} for one in (own.specifications or {}).values()]
    estimators = [own.estimator, *(one["estimator"] for one in changes if "estimator" in one)]
    differ = [any(getattr(own, key) != value for key, value in one.items()) for one in changes]
    shown = dict(outcome=own.outcome, estimators=estimators, with_main=all(differ))
    return dict(look(wildcards, *own.outcome), shown=shown)


def named(names, wildcards):
    return next(name for name in names if file_name(name) == wildcards.variant)


def analyses(own, wildcards, *also):
    """The options of each analysis that a study has, for one outcome."""
    return {
        key: own.for_outcome(kind, outcome(wildcards), *also) if own.wants(name) else None
        for key, name, kind in (("fit", "rsiv", FitOptions), ("itt", "itt", IttOptions))
    }


def specification_settings(wildcards):
    name = named(study(wildcards).variants, wildcards)
    return analyses(study(wildcards).variants[name], wildcards) | dict(name=name)


def subgroup_settings(wildcards):
    own = study(wildcards)
    column = named(own.by, wildcards)
    return analyses(own, wildcards, column) | dict(column=column, shown=Tabulation.of(own))


def for_each_variant(kind, names):
    return lambda w: [
        f"results/{w.study}/steps/{one}/{kind}_{file_name(name)}.parquet"
        for name in names(study(w))
        for one in study(w).outcomes
    ]
