"""Lists as CSV."""

import csv
import io
from concurrent.futures import ThreadPoolExecutor

import orjson

from fraudbeam.cli import main
from tests.support.service import payment, unique


def rows(response):
    assert (response.status_code, response.headers["content-type"]) == (200, "text/csv; charset=utf-8")
    return list(csv.DictReader(io.StringIO(response.text, newline="")))


def test_every_list_can_be_exported_and_no_cell_is_a_formula(team, following):
    account = unique("=cmd|' /C calc'!A0")
    odd = {"dstAccount": "@SUM(1)", "card": "+1+1", "=name": "\t=1", "note": 'a "b",\nc'}
    team.score(payment(account, "-1+1", 2000, **odd), payment(account, 2, -5))
    team.http.post("/v1/lists/odd", json={"value": "=1+1", "note": "+A1"})
    edit = {"text": f"# {unique()}\nrule = []", "version": following.get("/v1/rules")["version"], "note": "=1+1"}
    following.http.put("/v1/rules", json=edit)
    assert main(["model", "rollback", "none", "--note", "+A1", "--db", str(following.db)]) == 0
    paths = team.get("/openapi.json")["paths"]
    schemas = team.get("/openapi.json")["components"]["schemas"]
    asked = {path: {"account": account, "id": "-1+1"} for path in ("/v1/links", "/v1/attempts")}
    exported = 0
    for path, item in paths.items():
        gives = item.get("get", {}).get("responses", {}).get("200", {}).get("content", {}).get("application/json")
        if gives and "items" in schemas[gives["schema"]["$ref"].rpartition("/")[2]]["properties"]:
            address, query = path.replace("{name}", "odd"), asked.get(path, {})
            service = following if path.endswith("/history") else team
            found = rows(service.http.get(address, params=query | {"format": "csv"}))
            page = service.get(address, **query)
            assert len(found) == len(service.items(address, **query) if "next" in page else page["items"]) > 0, path
            cells = [cell for row in found for cell in (*row, *row.values())]
            assert [cell for cell in cells if cell.startswith(tuple("=+-@\t\r")) and cell != "-5"] == [], path
            exported += 1
    assert exported == 14
    own = {row["id"]: row for row in rows(team.http.get("/v1/payments", params={"account": account, "format": "csv"}))}
    assert (own["2"]["amount"], own["'-1+1"]["note"], own["'-1+1"]["'=name"]) == ("-5", odd["note"], "'\t=1")


def test_a_long_list_is_streamed_whole_with_the_fields_that_come_late(service):
    account = unique("Zoë")
    with ThreadPoolExecutor(16) as pool:
        list(pool.map(service.score, [payment(account, 0, late="x"), *(payment(account, id) for id in range(1, 260))]))
    service.http.post("/v1/labels", json={"id": 259, "srcAccount": account, "fraud": True})

    def export(**query):
        return service.http.get("/v1/payments", params={"account": account, "format": "csv", **query})

    found = rows(response := export(labels=True))
    assert response.headers["transfer-encoding"] == "chunked"
    assert [int(row["id"]) for row in found] == list(range(259, -1, -1))
    assert (found[0]["label"], found[1]["label"], orjson.loads(found[-1]["otherFields"])) == (
        "fraud",
        "",
        {"late": "x"},
    )
    assert (len(rows(export(limit=255))), export(bom=True).content[:6]) == (255, b"\xef\xbb\xbfid,")
    assert (rows(export(decision="decline")), export(decision="decline").text[:8]) == ([], "id,time,")
    assert export(cursor="x").status_code == 422
