# Balance, attrition, and the analysis again in subgroups and under other options.
localrules:
    check_attrition,
    combine_subgroups,
    combine_specifications,
    combine_one_analysis,


rule check_balance:
    """Compare baseline columns across arms, saturations and offers."""
    input:
        raw=raw_file,
        checked=checked_columns,
        cells="results/{study}/steps/cells.parquet",
    output:
        balance="results/{study}/balance.parquet",
    log:
        "logs/{study}/check_balance.log",
    group:
        "read"
    resources:
        mem_mb=reading_memory,
        runtime=rereading_minutes,
    params:
        step=step(
            "study.balance.check_balance",
            lambda w: dict(
                options=study(w).slice(IorOptions, study(w).baseline),
                columns=study(w).baseline,
                keep_singles=keeps_singles(w),
                stated=study(w).balance is not None,
            ),
            reads=True,
        ),
    run:
        run_step(params, input, output, log)


rule check_attrition:
    """Compare the share of missing outcomes likewise."""
    input:
        sample="results/{study}/steps/sample.parquet",
        sums=for_each_outcome("sums.parquet"),
    output:
        attrition="results/{study}/attrition.parquet",
    log:
        "logs/{study}/check_attrition.log",
    params:
        step=step("study.balance.check_attrition", lambda w: dict(seed=study(w).seed)),
    run:
        run_step(params, input, output, log)


rule fit_subgroups:
    """One outcome's main effects in each category of one column."""
    input:
        raw=raw_file,
        checked=checked_columns,
        cells="results/{study}/steps/cells.parquet",
    output:
        rows="results/{study}/steps/{outcome}/by_{variant}.parquet",
    log:
        "logs/{study}/{outcome}/by_{variant}.log",
    group:
        "read"
    resources:
        mem_mb=reading_memory,
        runtime=rereading_minutes,
    params:
        step=step("study.variants.fit_subgroups", subgroup_settings, reads=True),
    run:
        run_step(params, input, output, log)


rule combine_subgroups:
    """The subgroups of all outcomes."""
    input:
        rows=for_each_variant("by", lambda one: one.by),
    output:
        subgroups="results/{study}/subgroups.parquet",
    log:
        "logs/{study}/combine_subgroups.log",
    params:
        step=step("study.gather.gather_subgroups"),
    run:
        run_step(params, input, output, log)


rule fit_specification:
    """One outcome under one variant of the options."""
    input:
        raw=raw_file,
        checked=checked_columns,
        cells="results/{study}/steps/cells.parquet",
    output:
        rows="results/{study}/steps/{outcome}/specification_{variant}.parquet",
    log:
        "logs/{study}/{outcome}/specification_{variant}.log",
    group:
        "read"
    resources:
        mem_mb=reading_memory,
        runtime=rereading_minutes,
    params:
        step=step("study.variants.fit_specification", specification_settings, reads=True),
    run:
        run_step(params, input, output, log)


rule combine_specifications:
    """The variants of all outcomes."""
    input:
        rows=for_each_variant("specification", lambda one: one.variants),
    output:
        specifications="results/{study}/specifications.parquet",
        specifications_itt="results/{study}/specifications_itt.parquet",
    log:
        "logs/{study}/combine_specifications.log",
    wildcard_constraints:
        study=studies_where(lambda one: (one.wants("rsiv") and one.wants("itt"))),
    params:
        step=step("study.gather.gather_specifications"),
    run:
        run_step(params, input, output, log)


rule combine_one_analysis:
    """The same, for a study with only one analysis."""
    input:
        rows=for_each_variant("specification", lambda one: one.variants),
    output:
        specifications="results/{study}/specifications.parquet",
    log:
        "logs/{study}/combine_specifications.log",
    wildcard_constraints:
        study=studies_where(lambda one: not (one.wants("rsiv") and one.wants("itt"))),
    params:
        step=step("study.gather.gather_specifications"),
    run:
        run_step(params, input, output, log)
