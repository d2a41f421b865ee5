rule italy_regions:
    input:
        SPECS.job("italy", "italy_regions", without=["tiles", "classes", "tied"]),
    output:
        tables("italy", "r0"),
    log:
        "logs/italy{point}/regions.log",
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB


rule italy:
    input:
        SPECS.job("italy", "italy", without=["tiles", "classes"]),
        tables("italy", "r0"),
    output:
        summary_tables("italy", "bic"),
    log:
        "logs/italy{point}/summary.log",
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB
