import subprocess
import sys

import psutil
import pytest

from fraudbeam.stack.process import Launch, Process
from fraudcore.errors import FraudbeamError

SLEEPER = [sys.executable, "-c", "import time; print('ready', flush=True); time.sleep(600)"]


def test_another_object_finds_and_stops_it(tmp_path):
    Process(tmp_path, "sleeper").spawn(Launch(SLEEPER, "ready"))
    found = Process(tmp_path, "sleeper")
    found.wait_until_logged("ready")
    running = psutil.Process(found.pid)

    found.stop()

    running.wait(60)
    assert found.pid is None


def test_a_stranger_with_the_same_pid_is_left_alone(tmp_path):
    with subprocess.Popen(SLEEPER, cwd=tmp_path, stdout=subprocess.DEVNULL, start_new_session=True) as stranger:
        started = psutil.Process(stranger.pid).create_time() - psutil.boot_time()
        (tmp_path / "elsewhere").mkdir()
        for folder, recorded in ((tmp_path, started - 5), (tmp_path / "elsewhere", started)):
            (folder / "sleeper.pid").write_text(f"{stranger.pid} {recorded}")
            Process(folder, "sleeper").stop()
        survived = stranger.poll() is None
        stranger.kill()
    assert survived


@pytest.mark.parametrize("text", ["", "nonsense", "-1 0", "0 0"])
def test_a_damaged_pid_file_means_not_running(tmp_path, text):
    (tmp_path / "sleeper.pid").write_text(text)
    assert Process(tmp_path, "sleeper").pid is None


def test_a_death_at_start_shows_the_end_of_the_log(tmp_path):
    process = Process(tmp_path, "doomed")
    process.spawn(Launch([sys.executable, "-c", "print('no room left', *['\\tat a.Frame'] * 99, sep='\\n')"], "ready"))
    with pytest.raises(
        FraudbeamError, match=r"doomed stopped before it was ready; .*doomed.log ends:\n  no room left$"
    ):
        process.wait_until_logged("ready")
