localrules:
    correct_p_values,


rule correct_p_values:
    """Sharpened q-values and Romano-Wolf p-values within families of outcomes, with no refit."""
    input:
        unpack(rows_of_all_outcomes),
    output:
        families="results/{study}/families.parquet",
    log:
        "logs/{study}/correct_p_values.log",
    params:
        step=step(
            "study.families.correct_p_values",
            lambda w: dict(
                families=list((study(w).families or {}).items()),
                estimator=study(w).estimator,
                seed=study(w).seed,
            ),
        ),
    run:
        run_step(params, input, output, log)
