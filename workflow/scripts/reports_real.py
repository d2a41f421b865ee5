from crnlib.runner.job import Job
from crnlib.studies.reports.real import data_source, first_fit, read_cases, rolling_forecasts


def main(job: Job) -> None:
    [series] = job.settings["series"].values()
    design = job.settings["real"]
    seed = job.settings["seed"]
    job.data = data_source(series)
    cases = read_cases(series)
    forecasts, forecast_fits = rolling_forecasts(cases, series, design, seed)
    estimates, curves = first_fit(cases, series, design, seed)
    tables = {
        "cases": cases.rename_axis("date").reset_index(name="cases"),
        "first_fit": estimates,
        "curves": curves,
        "forecasts": forecasts,
        "forecast_fits": forecast_fits,
    }
    for name, table in tables.items():
        job.write(f"{name}.csv", table.assign(region=series["region"]))
