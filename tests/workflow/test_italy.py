import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest

from crnlib import InputError, simulate
from crnlib.runner.compose import compose_run
from crnlib.runner.study_folders import study_module

corrected = study_module("italy", "regions").corrected

NAMES = ["<b>x</b>", "=1+1", "$(id) $a_$"]
CONTENT = b"a small stand-in for the file\n"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        self.send_response(200)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write(CONTENT[: 5 if "cut" in self.path else None])


@pytest.fixture
def italy(tmp_path, monkeypatch):
    """Composes the study against a loopback server, and returns its data file."""
    monkeypatch.delenv("CRNLIB_DATA_DIR", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()

        def compose(*overrides, page="file", content=CONTENT):
            url = f"italy.url=http://127.0.0.1:{server.server_port}/{page}"
            checksum = f"italy.sha256={hashlib.sha256(content).hexdigest()}"
            run = compose_run(["study=italy", f"results={tmp_path}", url, checksum, *overrides])
            return run.plan["italy"]["settings"]["data"]

        server.requests, compose.server = 0, server
        yield compose
        server.shutdown()


def test_the_file_is_fetched_once_and_only_on_request(italy, capsys):
    assert italy() is None
    assert "italy.download=true" in capsys.readouterr().err
    assert italy.server.requests == 0
    assert italy("italy.download=true") == italy() == italy("italy.download=true") is not None
    assert italy.server.requests == 1


@pytest.mark.parametrize(
    ("options", "message"), [({"content": b"other"}, "checksum"), ({"page": "cut"}, "was cut")]
)
def test_a_bad_download_leaves_nothing(italy, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        italy("italy.download=true", **options)
    assert not list(tmp_path.rglob("*.csv"))


def test_a_later_report_overrides_an_earlier_one():
    counts, falls = corrected(np.array([[10.0, 0, 0], [7, 5, 0], [10, 3, 1], [9, 6, 1]]))
    assert counts.tolist() == [[10, 0, 0], [9, 3, 0], [10, 3, 1], [9, 6, 1]]
    assert falls == 1


def test_region_names_stay_text(checkout):
    frame = simulate("ird", until=60, every=1, runs=3, rng=1).to_frame()
    frame.assign(
        data=pd.Timestamp("2020-03-09") + pd.to_timedelta(frame.pop("time"), "D"),
        denominazione_regione=np.array(NAMES)[frame.pop("run")],
    ).rename(columns={"I": "totale_positivi", "R": "dimessi_guariti", "D": "deceduti"}).to_csv(
        checkout.folder / "regions.csv"
    )
    checkout.edit(
        "config/study/italy.yaml",
        '  phase 2: ["2020-05-04", "2020-10-07"]\n  phase 3: ["2020-10-08", "2021-01-14"]\n',
        "",
    )
    checkout("run", "study=italy", "italy.data=regions.csv")
    table = pd.read_csv(checkout.folder / "results/paper/italy/r0.csv")
    assert table.region.tolist() == ["<b>x</b>", "'=1+1", "$(id) $a_$"]
    assert np.allclose(table.r0_poisson, 0.05 / 0.033, rtol=4 * np.sqrt(1 / 5000 + 1 / 3000))
    page = (checkout.folder / "results/paper/report.html").read_text()
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert "<b>x</b>" not in page


def test_the_real_file_gives_the_reference(checkout, public_data):
    checkout.env["CRNLIB_DATA_DIR"] = str(public_data)
    checkout("run", "study=italy", "scale=ci")
    assert "2 of 2 claims hold; data: Dipartimento" in checkout("check")
