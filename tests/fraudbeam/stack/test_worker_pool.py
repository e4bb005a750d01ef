import re
import subprocess
import sys


def test_log_lines_have_a_time_even_if_an_import_has_logged():
    code = (
        "import logging; from fraudbeam.stack import worker_pool as pool; logging.warning('early');"
        "pool._start_logging(); pool._log.warning('late')"
    )
    log = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stderr
    assert re.search(r"^\d\d:\d\d:\d\d WARNING late$", log, re.MULTILINE)
