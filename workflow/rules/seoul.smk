rule seoul_coverage:
    output:
        parts("seoul", "intervals"),
    log:
        "logs/seoul{point}/coverage_{part}.log",
    resources:
        mem_mb=1000,
        runtime=60,
    params:
        spec=RUN.spec("seoul_coverage", "seoul", only("methods", without=["chains"])),
    shell:
        JOB


rule seoul:
    input:
        RUN.part_files(rules.seoul_coverage, "seoul", "methods"),
    output:
        summary_files("seoul", "posterior", "coverage"),
        directory("seoul{point}/figures"),
    log:
        "logs/seoul{point}/summary.log",
    resources:
        mem_mb=1000,
        runtime=15,
    params:
        spec=RUN.spec("seoul", reads=["papers/seoul.csv"]),
    shell:
        JOB
