# From the raw file to cells. The rules that read it go to a cluster together, as one job.
# No outcome passes through `clean`, so adding one reruns nothing for the others.


rule clean:
    """Check the raw file and count people by group and kind."""
    input:
        raw=raw_file,
    output:
        cells="results/{study}/steps/cells.parquet",
    log:
        "logs/{study}/clean.log",
    group:
        "read"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda w, attempt: demands.reading_memory(raw_path(w), attempt),
        runtime=lambda w, attempt: demands.reading_minutes(raw_path(w), attempt),
    params:
        source=lambda w: study(w).source(*study(w).settings["count"]),
        settings=lambda w: study(w).pick("count", "synthetic")
        | {"one_sided": study(w).wants("rsiv")},
        fingerprint=raw_fingerprint,
        code=code_of("clean"),
    script:
        "../scripts/clean.py"


rule sum_outcome:
    """Sum one outcome in each cell."""
    input:
        raw=raw_file,
        cells="results/{study}/steps/cells.parquet",
    output:
        sums="results/{study}/steps/{outcome}/sums.parquet",
    log:
        "logs/{study}/{outcome}/sum_outcome.log",
    group:
        "read"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda w, attempt: demands.reading_memory(raw_path(w), attempt),
        runtime=lambda w, attempt: demands.reading_minutes(raw_path(w), attempt),
    params:
        source=lambda w: study(w).source(outcome(w)),
        outcome=outcome,
        fingerprint=raw_fingerprint,
        code=code_of("sum_outcome"),
    script:
        "../scripts/sum_outcome.py"


rule regress_compliance:
    """Regress take-up on baseline covariates."""
    input:
        raw=raw_file,
        cells="results/{study}/steps/cells.parquet",
    output:
        compliance="results/{study}/compliance.parquet",
    log:
        "logs/{study}/regress_compliance.log",
    group:
        "read"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda w, attempt: demands.reading_memory(raw_path(w), attempt),
        runtime=lambda w, attempt: demands.reading_minutes(raw_path(w), attempt),
    params:
        source=lambda w: study(w).source(*study(w).regressors),
        covariates=lambda w: study(w).regressors,
        fingerprint=raw_fingerprint,
        code=code_of("regress_compliance"),
    script:
        "../scripts/regress_compliance.py"


rule filter_groups:
    """Keep the groups that fit their saturation bin, with a record of each step."""
    input:
        cells="results/{study}/steps/cells.parquet",
    output:
        sample="results/{study}/steps/sample.parquet",
    log:
        "logs/{study}/filter_groups.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(400, per_input_mb=50),
        runtime=minutes(per_input_mb=0.2),
    params:
        roles=lambda w: study(w).pick("data", "group", "saturation", "offer"),
        settings=lambda w: study(w).pick("drop_reassigned", "drop_contradicting"),
        code=code_of("filter_groups"),
    script:
        "../scripts/filter_groups.py"
