# The analysis again, in subgroups and under other options.
localrules:
    combine_subgroups,
    combine_specifications,


def subgroup_settings(wildcards):
    settings = variant(wildcards)
    column = next(name for name in settings.by if file_name(name) == wildcards.column)
    return dict(
        options=variants.regressions(settings, outcome(wildcards), column).options,
        method=Method.of(settings) if settings.wants("rsiv") else None,
        shown=Tabulation.of(settings),
        column=column,
    )


def regressions_folder(name, specification, outcome):
    """A specification that changes none of an outcome's regressions uses those that exist."""
    owner = variants.first_with_same_regressions(STUDIES[name], specification, outcome)
    return f"results/{name}/steps/{file_name(outcome)}/{products.specification_folder(owner)}"


def specification_results(wildcards):
    """Treatment effects go in `specifications`, or else the effects of the offer."""
    settings = study(wildcards)
    pairs = [(name, outcome) for name in settings.variants for outcome in settings.outcome]
    if wildcards.table == "specifications" and settings.wants("rsiv"):
        steps = f"results/{wildcards.study}/steps"
        folders = [
            f"{steps}/{file_name(y)}/{products.specification_folder(name)}" for name, y in pairs
        ]
        return {"treatment": [f"{folder}coefficients.parquet" for folder in folders]}
    return {"itt": [f"{regressions_folder(wildcards.study, *pair)}itt.parquet" for pair in pairs]}


rule fit_subgroups:
    """One outcome's main effects in each category of one column."""
    input:
        people=cleaned_people,
    output:
        subgroups=with_parts("results/{study}/steps/{outcome}/by_{column}.parquet", *FINDINGS),
    log:
        "logs/{study}/{outcome}/by_{column}.log",
    group:
        submission("outcomes")
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        step=step("study.subgroups.fit_subgroups", subgroup_settings, uses_data=True),
    run:
        run_step(params, input, output, log)


rule combine_subgroups:
    """The subgroups of all outcomes."""
    input:
        subgroups=lambda w: [
            path
            for name in study(w).by
            for path in for_each_outcome(f"by_{file_name(name)}.parquet")(w)
        ],
    output:
        findings=with_parts("results/{study}/steps/subgroups.parquet", *FINDINGS),
        result="results/{study}/subgroups.parquet",
    log:
        "logs/{study}/combine_subgroups.log",
    params:
        step=step("study.gather.gather_subgroups"),
    run:
        run_step(params, input, output, log)


rule fit_specification:
    """One outcome's treatment effects under one variant of the options."""
    input:
        people=cleaned_people,
        sums=lambda w: f"{regressions_folder(w.study, specification(w), outcome(w))}sums.parquet",
    output:
        coefficients=with_parts(
            "results/{study}/steps/{outcome}/{specification}coefficients.parquet", *FINDINGS
        ),
    log:
        "logs/{study}/{outcome}/{specification}fit.log",
    group:
        submission("outcomes")
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        step=step(
            "study.analysis.fit_specification",
            lambda w: dict(selection=Selection.of(variant(w)), method=Method.of(variant(w))),
            uses_data=True,
        ),
    run:
        run_step(params, input, output, log)


rule combine_specifications:
    """The variants of all outcomes, for one analysis."""
    input:
        unpack(specification_results),
    output:
        findings=with_parts("results/{study}/steps/{table}.parquet", *FINDINGS),
        result="results/{study}/{table}.parquet",
    log:
        "logs/{study}/combine_{table}.log",
    wildcard_constraints:
        table="specifications|specifications_itt",
    params:
        step=step(
            "study.gather.gather_specifications",
            lambda w: dict(outcomes_and_level(w), names=list(study(w).variants)),
        ),
    run:
        run_step(params, input, output, log)
