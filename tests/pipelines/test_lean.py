import subprocess
import sys

PROGRAM = """
import sys
from pipelines.lean import import_beam_for
from pipelines.settings import RunSettings

import_beam_for(RunSettings(runner_config="flink"))
import_beam_for(RunSettings(), ["--runner=DataflowRunner"])
assert "apache_beam" not in sys.modules
import_beam_for(RunSettings())
import pipelines.score
print(sorted({"pyarrow", "pandas", "pymongo", "google.cloud.bigquery", "google.auth"} & sys.modules.keys()))
import pyarrow
"""


def test_the_embedded_runner_starts_without_the_connectors_libraries_and_they_can_still_be_imported():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert (done.stdout, done.stderr, done.returncode) == ("[]\n", "", 0)
