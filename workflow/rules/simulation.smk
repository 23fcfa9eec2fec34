# The paper's Monte Carlo study, and the one on small groups. A cluster spreads the replications.
from rsiv.study.simulation import simulate, simulate_small_groups, summarise_simulation
from rsiv.study.simulation_report import render_simulation, render_small_groups

DRAWS = expand(
    "results/simulation/steps/{groups}_{job}.parquet",
    groups=config["simulation"]["groups"],
    job=range(1, config["simulation"]["jobs"] + 1),
)


localrules:
    summarise_simulation,
    render_simulation,
    render_small_groups,


rule simulate:
    """One job's share of the replications for one group count."""
    output:
        draws="results/simulation/steps/{groups}_{job}.parquet",
    log:
        "logs/simulation/simulate_{groups}_{job}.log",
    priority: 1  # or its report would be made last of all, with the other cores idle
    resources:
        mem_mb=lambda w, attempt: demands.simulation_memory(
            int(w.groups), config["simulation"], attempt
        ),
        runtime=lambda w, attempt: demands.simulation_minutes(
            int(w.groups), config["simulation"], attempt
        ),
    params:
        step=step(
            simulate,
            lambda w: setting("simulation", "replications", "jobs", "seed")
            | dict(process=PROCESS, groups=int(w.groups), job=int(w.job)),
        ),
    run:
        run_step(params, input, output, log)


rule summarise_simulation:
    """Means, standard deviations and coverage, against the derived truth."""
    input:
        draws=DRAWS,
    output:
        summary="results/simulation/summary.parquet",
    log:
        "logs/simulation/summarise_simulation.log",
    params:
        step=step(
            summarise_simulation,
            lambda w: setting("simulation", "level") | dict(process=PROCESS),
        ),
    run:
        run_step(params, input, output, log)


rule render_simulation:
    """The table, the figures and the report."""
    input:
        draws=DRAWS,
        summary="results/simulation/summary.parquet",
        published="config/published/simulation.yaml",
    output:
        tables=directory("results/simulation/tables"),
        figures=directory("results/simulation/figures"),
        report="results/simulation/report.html",
    log:
        "logs/simulation/render_simulation.log",
    params:
        step=step(
            render_simulation,
            lambda w: dict(
                settings=setting(
                    "simulation", "groups", "replications", "seed", "level", "process"
                )
            ),
        ),
    run:
        run_step(params, input, output, log)


rule simulate_small_groups:
    """Both estimators at one group size and one value of kappa."""
    output:
        summary="results/small_groups/steps/{size}_{kappa}.parquet",
    log:
        "logs/small_groups/simulate_{size}_{kappa}.log",
    resources:
        mem_mb=lambda w, attempt: demands.simulation_memory(
            config["small_groups"]["groups"], config["small_groups"], attempt
        ),
        runtime=lambda w, attempt: demands.simulation_minutes(
            config["small_groups"]["groups"], config["small_groups"], attempt
        ),
    params:
        step=step(
            simulate_small_groups,
            lambda w: setting("small_groups", "groups", "replications", "seed")
            | setting("simulation", "level")
            | dict(process=small_group_process(w)),
        ),
    run:
        run_step(params, input, output, log)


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
    params:
        step=step(
            render_small_groups,
            lambda w: dict(
                settings=config["small_groups"] | setting("simulation", "level", "process")
            ),
        ),
    run:
        run_step(params, input, output, log)
