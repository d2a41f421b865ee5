rule italy:
    output:
        summary_files("italy", "r0", "bic"),
        directory("italy{point}/figures"),
    log:
        "logs/italy{point}/summary.log",
    resources:
        mem_mb=1000,
        runtime=15,
    params:
        spec=RUN.spec("italy"),
    shell:
        JOB
