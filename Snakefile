# Runs the studies of workflow/studies. `crnlib run` calls this, and so can `snakemake --cores 2`.
from pathlib import Path

from crnlib.runner.run import FIGURE_LIST, FINISHED, StudyRun
from crnlib.runner.specs import JOB, WHOLE_RUN_JOB, Parts, StudyRules, by
from crnlib.runner.specs import figure_specs, study_files, whole_run_spec
from crnlib.runner.study_folders import study_folder

if Path("plan.json").exists():  # `crnlib run` starts Snakemake in the run's folder
    RUN = StudyRun.open(".")
else:
    from crnlib.runner.launch import default_run

    RUN = default_run(dry=workflow.output_settings.dryrun)

    workdir: RUN.folder


# A study's folder is its name, followed in a sweep by a point such as @seed=2.
wildcard_constraints:
    folder="[^/]+",
    point="(@[^/]+)?",
    part="[^/]+",


for study in RUN.studies:
    STUDY = StudyRules(RUN, study)

    include: str(study_folder(study) / "rules.smk")


STUDY_RULES = [getattr(rules, each.name) for each in workflow.rules]


# Figures are drawn from a study's tables, so drawing them again computes nothing.
rule figures:
    input:
        figure_specs(RUN),
        lambda wildcards: study_files(RUN, STUDY_RULES, wildcards.folder),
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
        whole_run_spec(RUN, "sweep"),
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
        whole_run_spec(RUN, "report"),
        [study_files(RUN, STUDY_RULES, folder) for folder in RUN.plan],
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
