"""Reproduces the studies. `crnlib run` calls this, and so can plain `snakemake --cores 2`."""

from crnlib.workflow.run import JOB, Run, job_spec

if config.get("frozen"):
    RUN = Run.open(".")
else:
    from crnlib.workflow.compose import compose_run

    RUN = compose_run([])

    workdir: RUN.folder


for study in RUN.studies:

    include: f"workflow/rules/{study}.smk"


rule report:
    default_target: True
    input:
        [RUN.outputs[study] for study in RUN.studies],
    output:
        "report.html",
    log:
        "logs/report.log",
    params:
        spec=job_spec("report", lambda _: RUN.config, reads=["report"]),
    shell:
        JOB
