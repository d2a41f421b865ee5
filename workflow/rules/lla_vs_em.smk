rule lla_vs_em_fits:
    output:
        parts("lla_vs_em", "fits"),
    log:
        "logs/lla_vs_em{point}/fits_{part}.log",
    resources:
        mem_mb=1000,
        runtime=60,
    params:
        spec=RUN.spec("lla_vs_em_fits", "lla_vs_em", only("estimators", without=["parameter"])),
    shell:
        JOB


rule lla_vs_em:
    input:
        RUN.part_files(rules.lla_vs_em_fits, "lla_vs_em", "estimators"),
    output:
        summary_files("lla_vs_em", "medians"),
        directory("lla_vs_em{point}/figures"),
    log:
        "logs/lla_vs_em{point}/summary.log",
    resources:
        mem_mb=1000,
        runtime=15,
    params:
        spec=RUN.spec("lla_vs_em"),
    shell:
        JOB
