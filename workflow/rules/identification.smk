rule identification_trials:
    output:
        parts("identification", "trials", "coefficients", "reactions"),
    log:
        "logs/identification{point}/trials_{part}.log",
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        spec=RUN.spec("identification_trials", "identification", only("systems")),
    shell:
        JOB


rule identification:
    input:
        RUN.part_files(rules.identification_trials, "identification", "systems"),
    output:
        summary_files("identification", "recovery", "coefficients", "reactions"),
        directory("identification{point}/figures"),
    log:
        "logs/identification{point}/summary.log",
    resources:
        mem_mb=1000,
        runtime=15,
    params:
        spec=RUN.spec("identification", reads=["papers/identification.csv"]),
    shell:
        JOB
