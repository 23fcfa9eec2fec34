# The analysis again, in subgroups and under other options.
localrules:
    combine_subgroups,
    combine_specifications,


rule fit_subgroups:
    """One outcome's main effects in each category of one column."""
    input:
        people=cleaned_people,
    output:
        subgroups=with_parts(
            "results/{study}/steps/{outcome}/by_{column}.parquet", "tests", *FINDINGS
        ),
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
        findings=with_parts("results/{study}/steps/subgroups.parquet", "tests", *FINDINGS),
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
        sums=lambda w: regression_file("sums", w.study, specification(w), outcome(w)),
    output:
        coefficients=with_parts(
            "results/{study}/steps/{outcome}/{specification}coefficients.parquet",
            "effects",
            *FINDINGS,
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
            lambda w: dict(
                selection=Selection.of(variant(w).sample),
                method=Method.of(variant(w).method),
                dbar=study(w).tabulation.dbar,
                delta=study(w).tabulation.delta,
            ),
            uses_data=True,
        ),
    run:
        run_step(params, input, output, log)


rule combine_specifications:
    """The variants of all outcomes, for one analysis."""
    input:
        unpack(specification_results),
    output:
        findings=with_parts("results/{study}/steps/{table}.parquet", "tests", *FINDINGS),
        result="results/{study}/{table}.parquet",
    log:
        "logs/{study}/combine_{table}.log",
    wildcard_constraints:
        table="specifications|specifications_itt|specifications_effects",
    params:
        step=step("study.gather.gather_specifications", specification_settings),
    run:
        run_step(params, input, output, log)
