# Reproduces the studies. `crnlib run` calls this, and so can plain `snakemake --cores 2`.
from crnlib.workflow.run import JOB, Run, only, parts, summary_files

if config.get("frozen"):
    RUN = Run.open(".")
else:
    from crnlib.workflow.compose import compose_run

    RUN = compose_run([])
    RUN.freeze()

    workdir: RUN.folder


# A study's folder is its name, followed in a sweep by a point such as @seed=2.
wildcard_constraints:
    point="(@[^/]+)?",
    part="[^/]+",


for study in RUN.studies:

    include: f"workflow/rules/{study}.smk"


rule sweep:
    input:
        expand("{folder}/metrics.csv", folder=RUN.plan),
    output:
        multiext("sweep", ".csv", ".png"),
    log:
        "logs/sweep.log",
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        spec=RUN.whole_spec("sweep"),
    shell:
        JOB


rule report:
    default_target: True
    input:
        RUN.study_files(rules),
        rules.sweep.output if RUN.swept else [],
    output:
        "report.html",
    log:
        "logs/report.log",
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        spec=RUN.whole_spec("report", reads=["report"]),
    shell:
        JOB
