# Tables and figures are whole folders, so that nothing of an earlier run survives in them.
localrules:
    draw_design,
    draw_outcome,
    draw_overview,
    render_figures,
    render_tables,
    write_report,


rule draw_design:
    """The figures that show no outcome."""
    input:
        unpack(stored_results("cells", "sample", "shares", "takeup", "power")),
    output:
        figures=directory("results/{study}/steps/design.figures"),
    log:
        "logs/{study}/draw_design.log",
    params:
        step=step("study.figures.draw_design", look),
    run:
        run_step(params, input, output, log)


rule draw_outcome:
    """One outcome's figures."""
    input:
        unpack(drawn_from),
        cells="results/{study}/steps/cells.parquet",  # for the file's own labels
    output:
        figures=directory("results/{study}/steps/{outcome}/figures"),
    log:
        "logs/{study}/{outcome}/draw_outcome.log",
    params:
        step=step(
            "study.figures.draw_outcome",
            lambda w: dict(look(w, outcome(w)), estimator=study(w).estimator),
        ),
    run:
        run_step(params, input, output, log)


rule draw_overview:
    """The figures that show all outcomes."""
    input:
        unpack(stored_results("cells", "itt", "effects", "estimates", "specifications")),
    output:
        figures=directory("results/{study}/steps/overview.figures"),
    log:
        "logs/{study}/draw_overview.log",
    params:
        step=step("study.figures.draw_overview", overview),
    run:
        run_step(params, input, output, log)


rule render_figures:
    """Every figure, as PDF and PNG."""
    input:
        drawn=lambda w: [
            f"results/{w.study}/steps/design.figures",
            f"results/{w.study}/steps/overview.figures",
            *for_each_outcome("figures")(w),
        ],
    output:
        figures=directory("results/{study}/figures"),
    log:
        "logs/{study}/render_figures.log",
    params:
        step=step("files.merge_folders"),
    run:
        run_step(params, input, output, log)


rule render_tables:
    """Every table, as LaTeX, Markdown and CSV."""
    input:
        unpack(stored_results()),
    output:
        tables=directory("results/{study}/tables"),
    log:
        "logs/{study}/render_tables.log",
    params:
        step=step(
            "study.report.render_tables",
            lambda w: dict(study=Study.of(study(w), title=None, description=None)),
        ),
    run:
        run_step(params, input, output, log)


rule write_report:
    """One self-contained page."""
    input:
        unpack(stored_results()),
        tables="results/{study}/tables",
        figures="results/{study}/figures",
        published=lambda w: os.path.expanduser(study(w).published or "") or [],
    output:
        report="results/{study}/report.html",
        warnings=".snakemake/rsiv/warnings/{study}.json",
    log:
        "logs/{study}/write_report.log",
    params:
        step=step(
            "study.report.write_report",
            lambda w: dict(study=study(w), data_seed=DATA_SEEDS.get(w.study)),
        ),
    run:
        run_step(params, input, output, log)
