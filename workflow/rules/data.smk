# From the raw file to cells. The rules that read it go to a cluster together, as one job.
# No outcome passes through `clean`, so adding one reruns nothing for the others.
localrules:
    filter_groups,


rule check_columns:
    """Refuse all misspelt columns and bad formulas at once."""
    input:
        raw=raw_file,
    output:
        checked=housekeeping.CHECKED,
    log:
        "logs/{study}/check_columns.log",
    group:
        "read"
    resources:
        mem_mb=reading_memory,
        runtime=rereading_minutes,
    params:
        step=step(
            "study.columns.check_columns",
            lambda w: dict(source=study(w).source(), mentions=mentions(study(w))),
            reads=True,
        ),
    run:
        run_step(params, input, output, log)


rule clean:
    """Check the raw file and count people by group and kind."""
    input:
        raw=raw_file,
        checked=checked_columns,
    output:
        cells="results/{study}/steps/cells.parquet",
    log:
        "logs/{study}/clean.log",
    group:
        "read"
    resources:
        mem_mb=reading_memory,
        runtime=reading_minutes,
    params:
        step=step(
            "study.groups.clean",
            lambda w: dict(
                source=study(w).source(*study(w).count),
                one_sided=study(w).wants("rsiv") and study(w).estimator != "complier_weighted",
                count=study(w).count,
            ),
            reads=True,
        ),
    run:
        run_step(params, input, output, log)


rule sum_outcome:
    """Sum one outcome in each cell."""
    input:
        raw=raw_file,
        checked=checked_columns,
        cells="results/{study}/steps/cells.parquet",
    output:
        sums="results/{study}/steps/{outcome}/sums.parquet",
    log:
        "logs/{study}/{outcome}/sum_outcome.log",
    group:
        "read"
    resources:
        mem_mb=reading_memory,
        runtime=rereading_minutes,
    params:
        step=step(
            "study.groups.sum_outcome",
            sum_settings,
            reads=True,
        ),
    run:
        run_step(params, input, output, log)


rule regress_compliance:
    """Regress take-up on baseline covariates."""
    input:
        raw=raw_file,
        checked=checked_columns,
        cells="results/{study}/steps/cells.parquet",
    output:
        compliance="results/{study}/compliance.parquet",
    log:
        "logs/{study}/regress_compliance.log",
    group:
        "read"
    resources:
        mem_mb=reading_memory,
        runtime=rereading_minutes,
    params:
        step=step(
            "diagnostics.compliance.regress_compliance",
            lambda w: dict(
                source=study(w).source(*study(w).regressors), covariates=study(w).regressors
            ),
            reads=True,
        ),
    run:
        run_step(params, input, output, log)


rule filter_groups:
    """Keep the groups that fit their saturation bin, with a record of each step."""
    input:
        cells="results/{study}/steps/cells.parquet",
    output:
        sample="results/{study}/steps/sample.parquet",
    log:
        "logs/{study}/filter_groups.log",
    params:
        step=step(
            "sample.selection.filter_groups",
            lambda w: dict(selection=Selection.of(study(w)), keep_singles=keeps_singles(w)),
        ),
    run:
        run_step(params, input, output, log)
