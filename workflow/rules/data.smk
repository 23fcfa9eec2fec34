# From the data file to the cleaned people, and from them to the groups.
# The rules after `clean` run again for each outcome that `per_outcome` gives a sample of its own.
from rsiv.sample.selection import filter_groups
from rsiv.study.cleaning import clean, count_cells
from rsiv.study.samples import check_ior, estimate_shares


rule clean:
    """Check the file and its columns, and store the people. No other rule opens the file."""
    input:
        raw=lambda w: users_file(w, study(w).sample.data),
    output:
        folder=directory(CLEANED),
        preparation="results/{study}/steps/preparation.parquet",
    log:
        "logs/{study}/clean.log",
    group:
        submission("before")
    resources:
        mem_mb=memory,
        runtime=lambda w, attempt: demands.minutes(
            study(w).sample.data, attempt, demands.START_MINUTES
        ),
    params:
        step=step(
            clean,
            lambda w: dict(
                cleanings=variants.cleanings(study(w)),
                mentions=mentions(study(w)),
                draw=study(w).draw,
            ),
            uses_data=True,
            also=draw_fingerprints,
        ),
    run:
        run_step(params, input, output, log)


rule count_cells:
    """Head counts by group and kind of person."""
    input:
        people=cleaned_people,
    output:
        cells="results/{study}/steps/{own}cells.parquet",
        data_file="results/{study}/steps/{own}data_file.parquet",
    log:
        "logs/{study}/{own}count_cells.log",
    group:
        submission("before")
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        step=step(
            count_cells,
            lambda w: dict(count=variant(w).count),
            uses_data=True,
            also=lambda w: variant(w).source(*variant(w).count),
        ),
    run:
        run_step(params, input, output, log)


rule filter_groups:
    """Keep the groups that fit their saturation bin, with a record of each step."""
    input:
        groups="results/{study}/steps/{own}cells.parquet",
    output:
        sample="results/{study}/steps/{own}sample.parquet",
    log:
        "logs/{study}/{own}filter_groups.log",
    group:
        submission("before")
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        step=step(
            filter_groups,
            lambda w: dict(
                selection=Selection.of(variant(w).sample), by_rows=variant(w).is_by_rows
            ),
        ),
    run:
        run_step(params, input, output, log)


rule check_ior:
    """Test that take-up does not vary with saturation."""
    input:
        sample="results/{study}/steps/{own}sample.parquet",
    output:
        takeup="results/{study}/steps/{own}takeup.parquet",
    log:
        "logs/{study}/{own}check_ior.log",
    group:
        submission("before")
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        step=step(check_ior, lambda w: dict(seed=variant(w).method.seed)),
    run:
        run_step(params, input, output, log)


rule estimate_shares:
    """The shares of treated neighbours and of complier neighbours, in each cell."""
    input:
        sample="results/{study}/steps/{own}sample.parquet",
    output:
        treatment_sample="results/{study}/steps/{own}treatment_sample.parquet",
        shares="results/{study}/steps/{own}shares.parquet",
    log:
        "logs/{study}/{own}estimate_shares.log",
    group:
        submission("before")
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        step=step(
            estimate_shares,
            lambda w: dict(
                zero_saturation=variant(w).method.zero_saturation,
                saturation_column=variant(w).sample.saturation,
            ),
        ),
    run:
        run_step(params, input, output, log)
