"""A user's own analysis.py or analysis/, beside a script that imports Pulsebench."""

import subprocess
import sys

import pytest

from benchmarks.harness import clean_environment
from tests.synthetic import write


def run(folder, script):
    command = [sys.executable, script]
    return subprocess.run(
        command, cwd=folder, capture_output=True, text=True, env=clean_environment()
    )


def test_a_script_may_be_called_analysis_and_needs_no_django(tmp_path):
    lines = "import sys, pulsebench as pb; pb.read, pb.evaluate; print('django' in sys.modules)"
    write(tmp_path / "analysis.py", lines)

    assert run(tmp_path, "analysis.py").stdout == "False\n"


@pytest.mark.parametrize("hers", ["analysis.py", "analysis/__init__.py", "analysis/plots.py"])
@pytest.mark.parametrize(
    "lines",
    [
        "import analysis, pulsebench",
        "import pulsebench, analysis; analysis.plots",
        "import pulsebench; from analysis import plots",
    ],
)
def test_importing_both_gives_one_clear_message(tmp_path, hers, lines):
    (tmp_path / hers).parent.mkdir(exist_ok=True)
    write(tmp_path / hers, "plots = 1")
    write(tmp_path / "script.py", lines)

    done = run(tmp_path, "script.py")

    if hers == "analysis/plots.py" and lines == "import analysis, pulsebench":
        assert done.returncode == 0  # Python itself prefers our package to a bare folder
    else:
        assert "Rename yours" in done.stderr.splitlines()[-1]
        assert str(tmp_path / "analysis") in done.stderr.splitlines()[-1]
