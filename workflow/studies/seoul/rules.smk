SEOUL_PARTS = by("methods", without=["chains"])


rule seoul_coverage:
    input:
        STUDY.part("intervals", SEOUL_PARTS),
    output:
        STUDY.part_tables("intervals"),
    log:
        STUDY.log("coverage_{part}"),
    resources:
        mem_mb=1000,
        runtime=60,
    shell:
        JOB


rule seoul_outbreak:
    input:
        STUDY.job("first_outbreak", without=["outbreaks"]),
    output:
        STUDY.tables("prevalence", "posterior", "draws", "curves"),
    log:
        STUDY.log("outbreak"),
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB


rule seoul:
    input:
        STUDY.job("summary"),
        STUDY.all_parts(rules.seoul_coverage, SEOUL_PARTS),
        STUDY.tables("posterior"),
    output:
        STUDY.summary_tables("coverage"),
    log:
        STUDY.log("summary"),
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB
