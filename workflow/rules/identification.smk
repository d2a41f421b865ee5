IDENTIFICATION = RUN.config["identification"]


def identification_system(name):
    system = IDENTIFICATION["systems"][name]
    return system | {"name": name, "network": RUN.entry("network", system["network"])}


rule identification_fit:
    output:
        multiext("identification/{system}/", "trials.csv", "coefficients.csv", "reactions.csv"),
    log:
        "logs/identification/{system}.log",
    params:
        spec=job_spec(
            "identification_fit",
            lambda wildcards: {
                "system": identification_system(wildcards.system),
                "methods": RUN.entries("estimator", IDENTIFICATION["methods"]),
                **{key: IDENTIFICATION[key] for key in ("seed", "seeds", "runs")},
            },
        ),
    shell:
        JOB


rule identification_summary:
    input:
        expand(rules.identification_fit.output, system=IDENTIFICATION["systems"]),
    output:
        multiext(
            "identification/",
            "recovery.csv",
            "coefficients.csv",
            "reactions.csv",
            "claims.csv",
            "recovery.png",
            "z_values.png",
        ),
        expand(
            "identification/trajectories_{network}.png",
            network=sorted({each["network"] for each in IDENTIFICATION["systems"].values()}),
        ),
    log:
        "logs/identification/summary.log",
    params:
        spec=job_spec(
            "identification_summary",
            lambda _: IDENTIFICATION
            | {"simulated": [identification_system(name) for name in IDENTIFICATION["systems"]]},
            reads=["papers/identification.csv"],
        ),
    shell:
        JOB


RUN.outputs["identification"] = rules.identification_summary.output
