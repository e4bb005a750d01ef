import subprocess
import sys
from subprocess import PIPE

ACCOUNT = b'{"account":{"active-card":true,"available-limit":100}}\n'
CAFE = b'{"transaction":{"merchant":"Cafe","amount":20,"time":"2026-03-02T10:00:00.000Z"}}\n'


def test_each_line_is_answered_before_the_next_is_sent(monkeypatch):
    monkeypatch.setenv("TRANSACTION_DOUBLED_TOLERANCE", "2")
    with subprocess.Popen(
        [sys.executable, "-m", "fraudbeam", "authorize"], stdin=PIPE, stdout=PIPE, bufsize=0
    ) as child:
        answers = []
        for line in (ACCOUNT, CAFE, b"oops\n", CAFE, CAFE):
            child.stdin.write(line)
            answers.append(child.stdout.readline())
    assert answers[1] == b'{"account":{"active-card":true,"available-limit":80},"violations":[]}\n'
    assert answers[2].startswith(b'{"error":"not valid JSON')
    assert answers[4] == b'{"account":{"active-card":true,"available-limit":60},"violations":["doubled-transaction"]}\n'
    assert child.returncode == 3


def test_it_imports_no_heavy_library():
    code = "import sys; from fraudbeam.cli import main; assert main(['authorize']) == 0; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], input=ACCOUNT, capture_output=True, check=True)
    assert {b"apache_beam", b"kafka", b"cassandra", b"redis", b"numpy"}.isdisjoint(done.stdout.split())
