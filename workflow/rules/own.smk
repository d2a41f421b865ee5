# A user's study has up to three sections. One that is left out has no parts.
SIMULATED = by(
    "estimators",
    without=["title", "data", "data_sha256", "columns", "noise", "scan"],
    when=lambda settings: settings["simulate"]["datasets"],
)
FITTED = by(
    "estimators", without=["title", "simulate", "scan"], when=lambda settings: settings["data"]
)


rule own_fits:
    input:
        SPECS.part("own", "own_fits", SIMULATED),
    output:
        part_tables("own", "fits"),
    log:
        "logs/own{point}/fits_{part}.log",
    resources:
        mem_mb=1000,
        runtime=60,
    shell:
        JOB


rule own_data:
    input:
        SPECS.part("own", "own_data", FITTED),
    output:
        part_tables("own", "estimates", "notes", "curves"),
    log:
        "logs/own{point}/data_{part}.log",
    resources:
        mem_mb=2000,
        runtime=60,
    shell:
        JOB


rule own_scan:
    input:
        SPECS.part("own", "own_scan", by_scan_batch()),
    output:
        part_tables("own", "points"),
    log:
        "logs/own{point}/{part}.log",
    resources:
        mem_mb=1000,
        runtime=120,
    shell:
        JOB


rule own:
    input:
        SPECS.job("own", "own", without=["title"]),
        SPECS.all_parts("own", rules.own_fits, SIMULATED),
        SPECS.all_parts("own", rules.own_data, FITTED),
        SPECS.all_parts("own", rules.own_scan, by_scan_batch()),
    output:
        summary_tables("own", "estimates", "notes", "curves", "accuracy", "outcomes"),
        tables("own", "scan", "sobol", "warnings"),
    log:
        "logs/own{point}/summary.log",
    resources:
        mem_mb=2000,
        runtime=15,
    shell:
        JOB
