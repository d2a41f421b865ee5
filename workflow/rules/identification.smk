rule identification_trials:
    input:
        SPECS.part("identification", "identification_trials", by("systems")),
    output:
        part_tables("identification", "trials", "coefficients", "reactions"),
    log:
        "logs/identification{point}/trials_{part}.log",
    resources:
        mem_mb=2000,
        runtime=60,
    shell:
        JOB


rule identification_paths:
    input:
        SPECS.job("identification", "identification_paths", without=["seeds", "runs"]),
    output:
        tables("identification", "paths"),
    log:
        "logs/identification{point}/paths.log",
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB


rule identification:
    input:
        SPECS.job("identification", "identification", reads=["papers/identification.csv"]),
        SPECS.all_parts("identification", rules.identification_trials, by("systems")),
    output:
        summary_tables("identification", "recovery", "coefficients", "reactions", "horizons"),
    log:
        "logs/identification{point}/summary.log",
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB
