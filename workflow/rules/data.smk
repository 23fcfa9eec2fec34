# From the data file to the cleaned people, and from them to the groups.


rule clean:
    """Check the file and its columns, and store the people. No other rule opens the file."""
    input:
        raw=lambda w: users_file(w, study(w).data),
    output:
        folder=directory(products.PERSONAL_DATA),
    log:
        "logs/{study}/clean.log",
    group:
        submission("before")
    resources:
        mem_mb=lambda w, attempt: demands.cleaning_memory(study(w).data, attempt),
        runtime=lambda w, attempt: demands.minutes(study(w).data, attempt, demands.START_MINUTES),
    params:
        step=step(
            "study.cleaning.clean",
            lambda w: dict(cleanings=variants.cleanings(study(w)), mentions=mentions(study(w))),
            uses_data=True,
        ),
    run:
        run_step(params, input, output, log)


rule count_cells:
    """Head counts by group and kind of person."""
    input:
        people=cleaned_people,
    output:
        cells=with_parts("results/{study}/steps/cells.parquet", *SAMPLE),
        data_file=with_parts("results/{study}/steps/data_file.parquet", "labels", "counts"),
    log:
        "logs/{study}/count_cells.log",
    group:
        submission("before")
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        step=step(
            "study.cleaning.count_cells",
            lambda w: dict(count=study(w).count),
            uses_data=True,
            also=lambda w: study(w).source(*study(w).count),
        ),
    run:
        run_step(params, input, output, log)


rule filter_groups:
    """Keep the groups that fit their saturation bin, with a record of each step."""
    input:
        groups="results/{study}/steps/cells.parquet",
    output:
        sample=with_parts("results/{study}/steps/sample.parquet", *SAMPLE),
    log:
        "logs/{study}/filter_groups.log",
    group:
        submission("before")
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        step=step(
            "sample.selection.filter_groups",
            lambda w: dict(selection=Selection.of(study(w)), keep_singles=study(w).keeps_singles),
        ),
    run:
        run_step(params, input, output, log)


rule check_ior:
    """Test that take-up does not vary with saturation."""
    input:
        sample="results/{study}/steps/sample.parquet",
    output:
        takeup=with_parts("results/{study}/steps/takeup.parquet", *FINDINGS),
    log:
        "logs/{study}/check_ior.log",
    group:
        submission("before")
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        step=step("study.samples.check_ior", lambda w: dict(seed=study(w).seed)),
    run:
        run_step(params, input, output, log)


rule estimate_shares:
    """The shares of treated neighbours and of complier neighbours, in each cell."""
    input:
        sample="results/{study}/steps/sample.parquet",
    output:
        treatment_sample=with_parts("results/{study}/steps/treatment_sample.parquet", *SAMPLE),
        shares="results/{study}/steps/shares.parquet",
    log:
        "logs/{study}/estimate_shares.log",
    group:
        submission("before")
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        step=step(
            "study.samples.estimate_shares",
            lambda w: dict(
                zero_saturation=study(w).zero_saturation, saturation_column=study(w).saturation
            ),
        ),
    run:
        run_step(params, input, output, log)
