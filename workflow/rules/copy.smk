# A slow format is parsed once. `raw_file` then hands the other rules this copy in its place.


rule copy_data:
    """Parse an Excel, R, SPSS or SAS file into Parquet."""
    input:
        original=users_file,
    output:
        target=housekeeping.COPY,
    log:
        "logs/{study}/copy_data.log",
    group:
        "read"
    resources:
        mem_mb=reading_memory,
        runtime=reading_minutes,
    params:
        step=step("reading.copy.copy_data", how_to_open, reads=True),
    run:
        run_step(params, input, output, log)
