"""The manual's way from an export and a dispute file to a report and a rule in force, as it is printed."""

import csv
import random
import re
import shlex
from datetime import datetime, timedelta
from pathlib import Path

from fraudbeam.cli import main
from tests.support.service import Service

PAGE = Path(__file__).parents[2] / "docs/report.md"
DISPUTES = ["id", "Dispute Created (UTC)", "Dispute Amount", "Dispute Currency", "Charge ID", "Reason", "Status"]


def write_exports():
    """Half a year, in which large payments from unknown devices are disputed 30 to 60 days later. Gives March's."""
    rng, march = random.Random(1), []
    with open("payments.csv", "w", newline="") as first, open("disputes.csv", "w", newline="") as second:
        payments, disputes = csv.writer(first), csv.writer(second)
        payments.writerow(["id", "time", "srcAccount", "dstAccount", "amount", "device"])
        disputes.writerow(DISPUTES)
        for number in range(1440):
            time, payer = datetime(2026, 1, 1) + timedelta(hours=3 * number), rng.randrange(150)
            fraud = rng.random() < 0.07
            amount = rng.randrange(400, 900) if fraud else rng.randrange(5, 100)
            device = f"unknown-{number}" if fraud else f"phone-{payer}"
            payments.writerow([f"ch_{number}", f"{time.isoformat()}Z", f"cus_{payer}", "shop", amount, device])
            if fraud and (disputed := time + timedelta(days=rng.randrange(30, 60))) < datetime(2026, 7, 1):
                disputes.writerow([f"dp_{number}", disputed, amount, "eur", f"ch_{number}", "fraudulent", "lost"])
                march += [amount] * (time.month == 3)
    return march


def test_the_commands_run_as_printed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    march = write_exports()
    commands = map(shlex.split, re.findall(r"```sh\n(.*?)\n```", PAGE.read_text(), re.DOTALL)[0].splitlines())
    for program, *words in commands:
        assert (program, main(words)) == ("fraudbeam", 0)
    said = capsys.readouterr()
    assert f"Frauds: {len(march)}, worth {sum(march):,.2f} EUR" in said.out
    assert f"Frauds: {len(march)}," in Path("march.html").read_text()
    assert re.search(r"together +\d+ +100.0% +\S+ +0 ", said.err)

    serve = re.search(r"`fraudbeam serve (.*?)`", PAGE.read_text())[1]
    with Service(tmp_path, *serve.split()) as service:
        usual = {"srcAccount": "cus_1", "dstAccount": "shop", "time": "2026-07-01T12:00:00Z"}
        honest, stolen = service.score(
            usual | {"id": "a", "amount": 40, "device": "phone-1"}, usual | {"id": "b", "amount": 800, "device": "new"}
        )
        assert (honest["decision"], stolen["decidedBy"][0]) == ("approve", "suggested-1")
