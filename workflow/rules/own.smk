rule own_fits:
    output:
        parts("own", "fits"),
    log:
        "logs/own{point}/fits_{part}.log",
    resources:
        mem_mb=1000,
        runtime=60,
    params:
        spec=RUN.spec(
            "own_fits",
            "own",
            only("estimators", without=["title", "data", "data_sha256", "columns", "noise"]),
        ),
    shell:
        JOB


rule own:
    input:
        RUN.part_files(rules.own_fits, "own", "estimators"),
    output:
        summary_files("own", "estimates", "notes", "accuracy", "outcomes"),
        directory("own{point}/figures"),
    log:
        "logs/own{point}/summary.log",
    resources:
        mem_mb=2000,
        runtime=15,
    params:
        spec=RUN.spec("own"),
    shell:
        JOB
