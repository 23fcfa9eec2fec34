# Functions that give the rules their inputs and settings, in the order of the rules' files.


# For estimation.smk.


@cache
def regression_owners(name, outcome):
    return variants.regression_owners(STUDIES[name], outcome)


def regression_settings(wildcards):
    """A specification leaves out what another has, and all extras but the tests."""
    name = specification(wildcards)
    owners = regression_owners(wildcards.study, outcome(wildcards))[name]
    wanted = variant(wildcards).regressions(outcome(wildcards))
    regressions = Regressions(
        wanted.options,
        itt=wanted.itt if owners["itt"] == name else None,
        zero_saturation=wanted.zero_saturation if owners["sums"] == name else None,
    )
    extras = Extras(tests=study(wildcards).tests or {})
    if name == MAIN and wanted.itt:
        seed = variant(wildcards).method.seed
        extras = replace(extras, permutations=True, curve=True, bounds=True, seed=seed)
    return dict(regressions=regressions, extras=extras)


def fit_settings(wildcards):
    """Every option but those that no fit sees, so that a change of those repeats none."""
    # Two choose among the fits, and the third acts through the sample.
    unseen = ["estimator", "vcov", "zero_saturation"]
    if "bootstrap" not in study(wildcards).method.vcovs:
        unseen += ["bootstrap_draws", "seed"]
    defaults = {option: getattr(Method, option) for option in unseen}
    method = Method.of(variant(wildcards).method, **defaults)
    return dict(method=method, vcovs=sorted(study(wildcards).method.vcovs), name=wildcards.estimand)


def redrawn_samples(wildcards):
    paths = outcome_samples(wildcards, "redrawn") if study(wildcards).wants_redraws else []
    return list(dict.fromkeys(paths))


def redraw_settings(wildcards):
    settings = study(wildcards)
    own = outcome(wildcards)
    shared = [name for name in settings.outcome if not variants.has_own_sample(settings, name)]
    options = [
        variants.variant(settings, MAIN, name).regressions(name).itt_options
        for name in ([own] if own else shared)
    ]
    return dict(options=options, redraws=variant(wildcards).redraws)


def outcomes_and_level(wildcards):
    return dict(outcomes=study(wildcards).outcome, level=study(wildcards).look.level)


# For checks.smk.


def pilot_paths(wildcards):
    with housekeeping.refusing(workflow):
        return Plan.checked(study(wildcards).power).pilot_files()


def outcome_samples(wildcards, step):
    settings = study(wildcards)
    folders = [products.sample_folder(wildcards.study, settings, name) for name in settings.outcome]
    return [f"{folder}/{step}.parquet" for folder in folders]


def attrition_settings(wildcards):
    """The groups are those of the intent-to-treat effects, as in their bounds."""
    settings = study(wildcards)
    own = [variants.variant(settings, MAIN, name) for name in settings.outcome]
    return dict(
        selections=[Selection.of(one.sample) for one in own],
        by_rows=[one.wants_itt and one.regresses_rows for one in own],
        seed=settings.method.seed,
    )


# For robustness.smk.


def subgroup_settings(wildcards):
    settings = variant(wildcards)
    column = next(name for name in settings.by if file_name(name) == wildcards.column)
    return dict(
        regressions=settings.regressions(outcome(wildcards), column),
        method=Method.of(settings.method) if settings.wants_treatment else None,
        tabulation=settings.tabulation,
        column=column,
        extras=Extras(tests=study(wildcards).tests or {}),
    )


def regression_file(step, name, specification, outcome):
    """A specification that does not change `sums`, or `itt`, uses the one that exists."""
    owner = regression_owners(name, outcome)[specification][step]
    folder = f"results/{name}/steps/{file_name(outcome)}"
    return f"{folder}/{products.specification_folder(owner)}{step}.parquet"


def specification_results(wildcards):
    """`specifications` has the coefficients, or without any the effects of the offer."""
    settings = study(wildcards)
    pairs = [(name, y) for name in settings.specification_names for y in settings.outcome]
    if wildcards.table != "specifications_itt" and settings.wants_treatment:
        steps = f"results/{wildcards.study}/steps"
        folders = [
            f"{steps}/{file_name(y)}/{products.specification_folder(name)}" for name, y in pairs
        ]
        return {"treatment": [f"{folder}coefficients.parquet" for folder in folders]}
    return {"itt": [regression_file("itt", wildcards.study, *pair) for pair in pairs]}


def specification_settings(wildcards):
    part = {"side_table": "effects"} if wildcards.table == "specifications_effects" else {}
    return dict(outcomes_and_level(wildcards), names=study(wildcards).specification_names, **part)


# For render.smk.


def rendered_from(*names):
    """An input function: those of the named files that the study has, or else all."""
    return lambda w: {
        name: path
        for name, path in study_products.rendered_from(w.study, study(w)).items()
        if name in names or not names
    }


def outcome_results(wildcards):
    folder = f"results/{wildcards.study}/steps/{wildcards.outcome}"
    steps = {"itt": "itt", "rsiv": "treatment"}
    paths = {steps[name]: f"{folder}/{steps[name]}.parquet" for name in study(wildcards).analyses}
    if study(wildcards).wants_treatment:
        paths["treatment_sample"] = sample_step("treatment_sample")(wildcards)
    return paths


def on_page(wildcards):
    return scale_up_pages(study(wildcards).outcome)[wildcards.page]


def look(wildcards, *columns):
    """With only these columns' labels, so that a new label redraws only its own figures."""
    labels = study(wildcards).look.labels or {}
    return Look.of(
        study(wildcards).look, labels={name: labels[name] for name in columns if name in labels}
    )


def overview_settings(wildcards):
    settings = study(wildcards)
    return dict(
        look=look(wildcards, *settings.outcome),
        outcome=settings.outcome,
        estimators=[options.method.estimator for options in settings.variants.values()],
        with_main=not variants.repeats_main(settings),
    )
