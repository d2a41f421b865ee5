from crnlib.files import write_text
from crnlib.workflow.job import Job
from crnlib.workflow.report import render_report
from crnlib.workflow.run import FINISHED, Run


def main(job: Job) -> None:
    write_text(job.output("report.html"), render_report(Run.open(".")))
    write_text(job.output(FINISHED), job.settings["run"] + "\n")
