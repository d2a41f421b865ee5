from crnlib.files import write_text
from crnlib.workflow.job import Job
from crnlib.workflow.report import render_report
from crnlib.workflow.run import Run


def main(job: Job) -> None:
    write_text(job.output("report.html"), render_report(Run.open(".")))
