from tests.support.jobs import eventually
from tests.support.service import Service


def test_the_demo_opens_on_flagged_payments_and_keeps_flowing_under_rules_that_one_can_edit(tmp_path):
    with Service(tmp_path, "--serve", "--no-browser", command="demo") as demo:
        assert demo.get("/v1/payments", flagged=True)["items"]
        assert demo.get("/v1/alerts")["items"]
        newest = demo.get("/v1/payments", limit=1)["items"]
        eventually(lambda: demo.get("/v1/payments", limit=1)["items"] != newest, "another payment")
        edit = {"text": '[[rule]]\nname = "all"\nwhen = "amountBase > 0"\naction = "decline"\n'}
        tried = demo.http.post("/v1/rules/try", json=edit | {"payments": 100}).json()
        assert (tried["after"]["decisions"]["decline"]["payments"], "fraud field" in str(tried)) == (100, False)
        assert demo.get("/v1/report")["frauds"] > 20
        demo.http.put("/v1/rules", json=edit | {"version": demo.get("/v1/rules")["version"]}).raise_for_status()
        eventually(lambda: demo.get("/v1/payments", limit=1)["items"][0]["decidedBy"] == ["all"], "the new rule")
        assert demo.stop() == 0
    assert "Traceback" not in demo.log.read_text()
