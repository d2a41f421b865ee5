import pytest

from crnlib import simulate

SIR = """species: {S: 990, I: 10, R: 0}
parameters: {beta: 0.0005, gamma: 0.25}
reactions: [S + I -> 2 I @ beta, I -> R @ gamma]
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Writes a study's folder in the working directory, with SIR and synthetic counts of it."""
    monkeypatch.chdir(tmp_path)

    def write(text, name="epi", network=SIR):
        folder = tmp_path / name
        folder.mkdir(exist_ok=True)
        (folder / "study.yaml").write_text(f"network: network.yaml\n{text}")
        (folder / "network.yaml").write_text(network)
        simulate("sir", until=12, every=0.5, rng=1).save(folder / "counts.csv")
        return folder

    return write
