BY_NETWORK = by("settings", without=["random"])


rule discovery_trials:
    input:
        STUDY.part("trials", BY_NETWORK),
    output:
        STUDY.part_tables("trials", "reactions"),
    log:
        STUDY.log("trials_{part}"),
    priority: 1  # the longest jobs start first
    resources:
        mem_mb=1000,
        runtime=60,
    shell:
        JOB


rule discovery_random:
    input:
        STUDY.job("random_trials", without=["settings"]),
    output:
        STUDY.tables("random/trials", "random/reactions"),
    log:
        STUDY.log("random"),
    resources:
        mem_mb=1000,
        runtime=60,
    shell:
        JOB


rule discovery:
    input:
        STUDY.job("summary"),
        STUDY.all_parts(rules.discovery_trials, BY_NETWORK),
        rules.discovery_random.output,
    output:
        STUDY.summary_tables("shares", "probabilities", "misses"),
    log:
        STUDY.log("summary"),
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB
