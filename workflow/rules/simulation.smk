# The paper's Monte Carlo study, and the one on small groups. A cluster spreads the replications.


rule simulate:
    """One job's share of the replications for one group count."""
    output:
        draws="results/simulation/steps/{groups}_{job}.parquet",
    log:
        "logs/simulation/simulate_{groups}_{job}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda w, attempt: demands.simulation_memory(
            int(w.groups), config["simulation"], attempt
        ),
        runtime=lambda w, attempt: demands.simulation_minutes(
            int(w.groups), config["simulation"], attempt
        ),
    params:
        settings=setting("simulation", "replications", "jobs", "seed", "process"),
        code=code_of("simulate"),
    script:
        "../scripts/simulate.py"


rule summarise_simulation:
    """Means, standard deviations and coverage, against the derived truth."""
    input:
        draws=expand(
            "results/simulation/steps/{groups}_{job}.parquet",
            groups=config["simulation"]["groups"],
            job=range(1, config["simulation"]["jobs"] + 1),
        ),
    output:
        summary="results/simulation/summary.parquet",
    log:
        "logs/simulation/summarise_simulation.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(500, per_input_mb=5),
        runtime=minutes(per_input_mb=0.05),
    params:
        settings=setting("simulation", "level", "process"),
        code=code_of("summarise_simulation"),
    script:
        "../scripts/summarise_simulation.py"


rule render_simulation:
    """The table, the figures and the report."""
    input:
        draws=expand(
            "results/simulation/steps/{groups}_{job}.parquet",
            groups=config["simulation"]["groups"],
            job=range(1, config["simulation"]["jobs"] + 1),
        ),
        summary="results/simulation/summary.parquet",
        published="config/published/simulation.yaml",
    output:
        tables=directory("results/simulation/tables"),
        figures=directory("results/simulation/figures"),
        report="results/simulation/report.html",
    log:
        "logs/simulation/render_simulation.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(500, per_input_mb=5),
        runtime=minutes(per_input_mb=0.05),
    params:
        settings=setting("simulation", "groups", "replications", "seed", "level", "process"),
        code=code_of("render_simulation"),
    script:
        "../scripts/render_simulation.py"


rule simulate_small_groups:
    """Both estimators at one group size and one value of kappa."""
    output:
        summary="results/small_groups/steps/{size}_{kappa}.parquet",
    log:
        "logs/small_groups/simulate_{size}_{kappa}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda w, attempt: demands.simulation_memory(
            config["small_groups"]["groups"], config["small_groups"], attempt
        ),
        runtime=lambda w, attempt: demands.simulation_minutes(
            config["small_groups"]["groups"], config["small_groups"], attempt
        ),
    params:
        process=small_group_process,
        settings=setting("small_groups", "groups", "replications", "seed")
        | setting("simulation", "level"),
        code=code_of("simulate_small_groups"),
    script:
        "../scripts/simulate_small_groups.py"


rule render_small_groups:
    """The summary, the tables, the figure and the report."""
    input:
        cases=small_group_cases(),
    output:
        summary="results/small_groups/summary.parquet",
        tables=directory("results/small_groups/tables"),
        figures=directory("results/small_groups/figures"),
        report="results/small_groups/report.html",
    log:
        "logs/small_groups/render_small_groups.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(500, per_input_mb=5),
        runtime=minutes(per_input_mb=0.05),
    params:
        settings=config["small_groups"] | setting("simulation", "level", "process"),
        code=code_of("render_small_groups"),
    script:
        "../scripts/render_small_groups.py"
