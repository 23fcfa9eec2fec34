# The analysis again, in subgroups and under other options.
from rsiv.study.analysis import fit_specification
from rsiv.study.gather import gather_specifications, gather_subgroups
from rsiv.study.subgroups import fit_subgroups


localrules:
    combine_subgroups,
    combine_specifications,


rule fit_subgroups:
    """One outcome's main effects in each category of one column."""
    input:
        people=cleaned_people,
    output:
        subgroups="results/{study}/steps/{outcome}/by_{column}.parquet",
    log:
        "logs/{study}/{outcome}/by_{column}.log",
    group:
        submission("outcomes")
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        step=step(fit_subgroups, subgroup_settings, uses_data=True),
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
        findings="results/{study}/steps/subgroups.parquet",
        result="results/{study}/subgroups.parquet",
    log:
        "logs/{study}/combine_subgroups.log",
    params:
        step=step(gather_subgroups),
    run:
        run_step(params, input, output, log)


rule fit_specification:
    """One outcome's treatment effects under one variant of the options."""
    input:
        people=cleaned_people,
        sums=lambda w: regression_file("sums", w.study, specification(w), outcome(w)),
    output:
        coefficients="results/{study}/steps/{outcome}/{specification}coefficients.parquet",
    log:
        "logs/{study}/{outcome}/{specification}fit.log",
    group:
        submission("outcomes")
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        step=step(
            fit_specification,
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
        findings="results/{study}/steps/{table}.parquet",
        result="results/{study}/{table}.parquet",
    log:
        "logs/{study}/combine_{table}.log",
    wildcard_constraints:
        table="specifications|specifications_itt|specifications_effects",
    params:
        step=step(gather_specifications, specification_settings),
    run:
        run_step(params, input, output, log)
