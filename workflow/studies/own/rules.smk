# A user's study has up to three sections. One that is left out has no parts.
SIMULATED = by(
    "estimators",
    without=["title", "data", "data_sha256", "data_source", "columns", "noise", "scan"],
    when=lambda settings, _: settings["simulate"]["datasets"],
)
FITTED = by(
    "estimators", without=["title", "simulate", "scan"], when=lambda settings, _: settings["data"]
)
SCANNED = Parts(
    names=lambda settings: [f"scan_{batch}" for batch in range(settings["scan"]["jobs"] or 0)],
    narrow=lambda settings, part: {
        **{key: settings[key] for key in ("network", "case", "set", "seed", "scan")},
        "batch": int(part.removeprefix("scan_")),
    },
)


rule own_fits:
    input:
        STUDY.part("fit_simulated", SIMULATED),
    output:
        STUDY.part_tables("fits"),
    log:
        STUDY.log("fits_{part}"),
    resources:
        mem_mb=1000,
        runtime=60,
    shell:
        JOB


rule own_data:
    input:
        STUDY.part("fit_data", FITTED),
    output:
        STUDY.part_tables("estimates", "notes", "curves"),
    log:
        STUDY.log("data_{part}"),
    resources:
        mem_mb=2000,
        runtime=60,
    shell:
        JOB


rule own_scan:
    input:
        STUDY.part("scan", SCANNED),
    output:
        STUDY.part_tables("points"),
    log:
        STUDY.log("{part}"),
    resources:
        mem_mb=1000,
        runtime=120,
    shell:
        JOB


rule own:
    input:
        STUDY.job("summary", without=["title"]),
        STUDY.all_parts(rules.own_fits, SIMULATED),
        STUDY.all_parts(rules.own_data, FITTED),
        STUDY.all_parts(rules.own_scan, SCANNED),
    output:
        STUDY.summary_tables("estimates", "notes", "curves", "accuracy", "outcomes"),
        STUDY.tables("scan", "sobol", "warnings"),
    log:
        STUDY.log("summary"),
    resources:
        mem_mb=2000,
        runtime=15,
    shell:
        JOB
