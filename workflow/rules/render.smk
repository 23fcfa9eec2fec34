# Tables and figures are whole folders, so that nothing of an earlier run survives in them.
from rsiv.storage.files import merge_folders
from rsiv.study.figures import draw_design, draw_outcome, draw_overview, draw_scale_up
from rsiv.study.report import render_tables, write_report


localrules:
    draw_design,
    draw_outcome,
    draw_overview,
    draw_scale_up,
    render_figures,
    render_tables,
    write_report,


LAST = -1  # a priority, so that one core draws while the other writes the tables


rule draw_design:
    """The figures that show no outcome."""
    input:
        unpack(rendered_from("data_file", "cells", "sample", "treatment_sample", "takeup", "power")),
    output:
        figures=directory(".snakemake/rsiv/figures/{study}/design"),
    log:
        "logs/{study}/draw_design.log",
    priority: LAST
    params:
        step=step(draw_design, lambda w: dict(look=look(w))),
    run:
        run_step(params, input, output, log)


rule draw_outcome:
    """One outcome's figures."""
    input:
        unpack(outcome_results),
        unpack(rendered_from("data_file")),
    output:
        figures=directory(".snakemake/rsiv/figures/{study}/outcomes/{outcome}"),
    log:
        "logs/{study}/{outcome}/draw_outcome.log",
    priority: 1  # beside a long job, Snakemake's work on the short ones leaves no core idle
    params:
        step=step(
            draw_outcome,
            lambda w: dict(
                look=look(w, outcome(w)), outcome=outcome(w), estimator=study(w).method.estimator
            ),
        ),
    run:
        run_step(params, input, output, log)


rule draw_overview:
    """The figures that show all outcomes."""
    input:
        unpack(rendered_from("data_file", "itt", "effects", "estimates", "specifications")),
    output:
        figures=directory(".snakemake/rsiv/figures/{study}/overview"),
    log:
        "logs/{study}/draw_overview.log",
    priority: LAST
    params:
        step=step(draw_overview, overview_settings),
    run:
        run_step(params, input, output, log)


rule draw_scale_up:
    """One page of the outcomes' scale-up curves."""
    input:
        unpack(rendered_from("data_file")),
        itt=lambda w: [
            f"results/{w.study}/steps/{file_name(name)}/itt.parquet" for name in on_page(w)
        ],
    output:
        figures=directory(".snakemake/rsiv/figures/{study}/{page}"),
    log:
        "logs/{study}/draw_{page}.log",
    wildcard_constraints:
        page=r"scale_up(_\d+)?",
    priority: LAST
    params:
        step=step(
            draw_scale_up,
            lambda w: dict(look=look(w, *on_page(w)), outcome=on_page(w), name=w.page),
        ),
    run:
        run_step(params, input, output, log)


rule render_figures:
    """Every figure, as PDF and PNG."""
    input:
        drawn=lambda w: [
            f".snakemake/rsiv/figures/{w.study}/{folder}"
            for folder in [
                "design",
                "overview",
                *(scale_up_pages(study(w).outcome) if result_tables(study(w))["scale_up"] else []),
                *(f"outcomes/{name}" for name in study(w).outcomes),
            ]
        ],
    output:
        figures=directory("results/{study}/figures"),
    log:
        "logs/{study}/render_figures.log",
    params:
        step=step(merge_folders),
    run:
        run_step(params, input, output, log)


rule render_tables:
    """Every table, as LaTeX, Markdown and CSV, and as HTML for the report."""
    input:
        unpack(rendered_from()),
    output:
        tables=directory("results/{study}/tables"),
        for_report=".snakemake/rsiv/tables/{study}.parquet",
    log:
        "logs/{study}/render_tables.log",
    params:
        step=step(
            render_tables,
            lambda w: dict(study=study(w)),
        ),
    run:
        run_step(params, input, output, log)


rule write_report:
    """One self-contained page."""
    input:
        unpack(rendered_from()),
        tables="results/{study}/tables",
        for_report=".snakemake/rsiv/tables/{study}.parquet",
        figures="results/{study}/figures",
        published=lambda w: os.path.expanduser(LOADED[w.study].front.published or "") or [],
    output:
        report="results/{study}/report.html",
        warnings=".snakemake/rsiv/warnings/{study}.json",
    log:
        "logs/{study}/write_report.log",
    params:
        step=step(
            write_report,
            lambda w: dict(study_file=LOADED[w.study], data_seed=DATA_SEEDS.get(w.study)),
        ),
    run:
        run_step(params, input, output, log)
