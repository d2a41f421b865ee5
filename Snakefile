# Reproduces the studies. `crnlib run` calls this, and so can plain `snakemake --cores 2`.
from pathlib import Path

from crnlib.runner.run import FINISHED, Run
from crnlib.runner.specs import FIGURE_LIST, JOB, WHOLE_RUN_JOB, Specs
from crnlib.runner.specs import by, by_scan_batch, by_series_with_data
from crnlib.runner.specs import part_tables, summary_tables, tables

if Path("plan.json").exists():  # `crnlib run` starts Snakemake in the run's folder
    RUN = Run.open(".")
else:
    from crnlib.runner.launch import default_run

    RUN = default_run(dry=workflow.output_settings.dryrun)

    workdir: RUN.folder


SPECS = Specs(RUN)


# A study's folder is its name, followed in a sweep by a point such as @seed=2.
wildcard_constraints:
    folder="[^/]+",
    point="(@[^/]+)?",
    part="[^/]+",


for study in RUN.studies:

    include: f"workflow/rules/{study}.smk"


STUDY_RULES = [getattr(rules, each.name) for each in workflow.rules]


# Figures are drawn from a study's tables, so drawing them again computes nothing.
rule figures:
    input:
        SPECS.figures(),
        lambda wildcards: SPECS.study_files(STUDY_RULES, wildcards.folder),
    output:
        directory("{folder}/figures"),
        "{folder}/" + FIGURE_LIST,
    log:
        "logs/{folder}/figures.log",
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB


rule sweep:
    input:
        SPECS.whole_run("sweep"),
        [f"{folder}/metrics.csv" for folder in RUN.plan],
    output:
        [f"sweep.{kind}" for kind in sorted({"csv", "png", *RUN.config["figure"]["formats"]})],
    log:
        "logs/sweep.log",
    resources:
        mem_mb=1000,
        runtime=10,
    shell:
        WHOLE_RUN_JOB


rule report:
    input:
        SPECS.whole_run("report", reads=["report"]),
        [SPECS.study_files(STUDY_RULES, folder) for folder in RUN.plan],
        [f"{folder}/{FIGURE_LIST}" for folder in RUN.plan],
        rules.sweep.output if RUN.swept else [],
    output:
        "report.html",
        FINISHED,
    log:
        "logs/report.log",
    resources:
        mem_mb=1000,
        runtime=10,
    shell:
        WHOLE_RUN_JOB


# Asking for the report's inputs too brings back a table or a figure that was deleted.
rule all:
    default_target: True
    input:
        rules.report.input,
        rules.report.output,
