SEOUL_PARTS = by("methods", without=["chains"])


rule seoul_coverage:
    input:
        SPECS.part("seoul", "seoul_coverage", SEOUL_PARTS),
    output:
        part_tables("seoul", "intervals"),
    log:
        "logs/seoul{point}/coverage_{part}.log",
    resources:
        mem_mb=1000,
        runtime=60,
    shell:
        JOB


rule seoul_outbreak:
    input:
        SPECS.job("seoul", "seoul_outbreak", without=["outbreaks"], reads=["papers/seoul.csv"]),
    output:
        tables("seoul", "prevalence", "posterior", "draws", "curves"),
    log:
        "logs/seoul{point}/outbreak.log",
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB


rule seoul:
    input:
        SPECS.job("seoul", "seoul"),
        SPECS.all_parts("seoul", rules.seoul_coverage, SEOUL_PARTS),
        tables("seoul", "posterior"),
    output:
        summary_tables("seoul", "coverage"),
    log:
        "logs/seoul{point}/summary.log",
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB
