"""The contract of the recent store, for each implementation, and then what is particular to each."""

import re
import struct
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import orjson
import pytest
from redis import Redis

from fraudbeam.stack import RedisServer, free_port
from fraudcore.databases.sqlite import Database
from fraudcore.errors import Unavailable, UsageError
from fraudcore.payments import payment_key
from fraudcore.recent.card_amounts import amount_record
from fraudcore.recent.redis import RedisRecent
from fraudcore.recent.sqlite import SqliteRecent
from fraudcore.recent.store import FINAL, PAYMENT, VALUES, Burst, Changes, Reach
from tests.support.installs import CHECKOUT
from tests.support.rules import STORES, open_stores, parsed, pay

EVERYTHING = Reach(0, 0, 10**15)
IDLE = 60_000


@pytest.fixture(params=[*STORES, pytest.param("cluster", marks=pytest.mark.servers)])
def store(request, tmp_path):
    if request.param == "cluster":
        with closing(RedisRecent(request.getfixturevalue("redis_cluster_url"), 3, IDLE)) as store:
            yield store
        return
    with open_stores(request, tmp_path) as stores:
        yield stores.store(kept=3)


def arrival(payment, time, name="k", reach=EVERYTHING):
    return name, reach, time, payment, payment, 1.5, {}


def put(store, *arrivals):
    added = store.add(arrivals, [])
    store.save(Changes({each[0]: position for each, position in zip(arrivals, added.positions, strict=True)}))
    return added


def held(store, payment):
    """The payments under the key, read by repeating one of them."""
    return "".join(entry[PAYMENT] for entry in store.add([arrival(payment, 0)], []).nearby["k"][0])


class TestContract:
    def test_entries_come_back_whole_by_time_then_position(self, store):
        last = 253_402_300_799_999
        added = store.add([arrival("z", last), ("k", EVERYTHING, 5, 'é"\n', 7, -0.1, {"f": "v"}), arrival("a", 5)], [])
        assert (added.positions, added.known, added.crowded) == ([1, 2, 3], {}, {0, 1, 2})
        entries = [(5, 2, 'é"\n', 7, -0.1, {"f": "v"}), (5, 3, "a", "a", 1.5, {}), (last, 1, "z", "z", 1.5, {})]
        assert added.nearby == {"k": (entries, [])}

    def test_a_repeat_keeps_its_position_time_and_verdict(self, store):
        store.add([arrival("a", 1), arrival("b", 2)], [])
        store.save(Changes({"k": 1}, [("k", "a", 1, 1, b"[1, \x01 ]")]))
        added = store.add([arrival("b", 9), arrival("a", 9), arrival("a", 9, "other")], [])
        assert (added.positions, added.known) == ([2, 1, 1], {0: (2, b""), 1: (1, b"[1, \x01 ]")})

    def test_only_what_is_in_reach_is_read(self, store):
        reach = Reach(2, 10, 50)
        assert store.add([arrival(name, time, reach=reach) for name, time in [("a", 0), ("b", 60)]], []).nearby == {}
        added = store.add([arrival("c", 71, reach=reach), arrival("d", 81, reach=reach)], [])
        assert (added.crowded, [entry[PAYMENT] for entry in added.nearby["k"][0]]) == ({1}, ["b", "c", "d"])

    def test_it_keeps_the_latest_and_the_last_delivered(self, store):
        put(store, *(arrival(name, time) for time, name in enumerate("vwxyz", 100)))
        assert held(store, "z") == "xyz"
        put(store, *(arrival(name, time) for time, name in enumerate("abcde")))
        assert held(store, "z") == "cdexyz"

    def test_it_trims_only_as_far_as_was_judged(self, store):
        store.add([arrival(name, time) for time, name in enumerate("abcdefg")], [])
        store.save(Changes({"k": 4}))
        assert held(store, "g") == "bcdefg"

    def test_it_stops_before_a_repeat_that_may_be_pushed_out(self, store):
        assert store.add([arrival(name, time) for time, name in enumerate("abcadae")], []).positions == [1, 2, 3, 1, 4]

    def test_a_verdict_goes_with_its_entry(self, store):
        put(store, *(arrival(name, time) for time, name in enumerate("abcd")))
        store.save(Changes({"k": 1}, [("k", "a", 0, 1, b"late")]))
        assert store.add([arrival("a", 0)], []).known == {}

    def test_saving_twice_is_saving_once(self, store):
        bursts = [Burst(0, "id", "r", 0, n, n) for n in range(6)]
        records = [struct.pack("8sd", b"%d" % n * 8, n) for n in range(3)]
        put(store, *(arrival(name, time) for time, name in enumerate("abcd")))
        store.save(Changes({"k": 4}, bursts={"k": (set(), {bursts[5]})}, amounts=[("k", bytes(16))]))
        for _ in range(2):
            amounts = [("k", record) for record in records]
            store.save(Changes({"k": 4}, [], {"k": ({bursts[5]}, set(bursts[:5]))}, amounts, {"a": b"alerts"}))
        added = store.add([arrival("a", 0)], ["k"])
        assert (added.nearby["k"][1], added.amounts) == (bursts[2:5], {"k": b"".join(records)})
        assert added.raised == {"a": b"alerts"}

    def test_an_outcome_replaces_its_entrys_values_once_and_keeps_the_rest(self, store):
        payment, final = 'a{"}', {".mark": "", FINAL: ""}
        store.add([("k", EVERYTHING, 5, payment, 2**60 + 1, 0.1 + 0.2, {"f": "{v"}), arrival("b", 5)], [])
        store.save(Changes({"k": 2}, [("k", payment, 5, 1, b"verdict")]))
        store.add([arrival("c", 1, "other")], [])
        for values in (final, final, {"late": ""}):
            store.save(Changes({"k": 1}, outcomes=[("k", payment, 5, 1, values), ("k", "gone", 5, 9, values)]))
            added = store.add([arrival(payment, 0)], [])
            assert added.nearby["k"][0] == [(5, 1, payment, 2**60 + 1, 0.1 + 0.2, final), (5, 2, "b", "b", 1.5, {})]
            assert added.known == {0: (5, b"verdict")}

    def test_an_entry_that_came_rejected_takes_no_outcome(self, store):
        store.add([("k", EVERYTHING, 5, "a", "a", 1.5, {FINAL: ""})], [])
        store.save(Changes({"k": 1}, outcomes=[("k", "a", 5, 1, {".mark": "", FINAL: ""})]))
        assert store.add([arrival("a", 0)], []).nearby["k"][0][0][VALUES] == {FINAL: ""}

    def test_erasing_takes_an_account_from_every_key_and_leaves_the_others(self, store):
        gone, stays = parsed([pay("é1", 0, srcAccount='Zoë "Z"'), pay("é", 0, srcAccount='1Zoë "Z"')])
        alert = {"id": "i", "rule": "r", "payments": ["é1", "é"], "accounts": [gone.src, stays.src]}
        fillers = [arrival(payment_key("x", str(n)), n, "card") for n in (1, 2)]
        keys = [(gone, "own"), (gone, "card"), (stays, "card"), (stays, "other")]
        store.add([*fillers, *(arrival(payment.key, 5, name) for payment, name in keys)], [])
        store.save(
            Changes(
                {"own": 1, "card": 4, "other": 1},
                [("own", gone.key, 5, 1, b"[]"), ("other", stays.key, 5, 1, orjson.dumps([2, [alert]]))],
                amounts=[("card", amount_record(gone)), ("card", amount_record(stays))],
                raised={payment.key: orjson.dumps([alert]) for payment in (gone, stays)},
            )
        )
        for _ in range(2):
            store.erase(gone.src)
        added = store.add([arrival(payment.key, 0, name) for payment, name in keys], ["card"])
        unlisted = alert | {"payments": ["é"], "accounts": [stays.src]}
        assert added.known == {2: (5, b""), 3: (5, orjson.dumps([2, [unlisted]]))}
        assert (added.positions[0], added.amounts) == (1, {"card": amount_record(stays)})
        assert added.raised == {stays.key: orjson.dumps([unlisted])}


class TestSqlite:
    def test_it_stands_at_the_last_commit(self, tmp_path):
        database = Database(tmp_path / "db")
        store = SqliteRecent(database, 3, IDLE, clock=lambda: 0)
        store.add([arrival("a", 1), arrival("b", 2)], [])
        database.commit()
        store.save(Changes({"k": 2}, [("k", "b", 2, 2, b"verdict")]))
        put(store, arrival("c", 3), arrival("d", 4))
        database.commit()
        put(store, arrival("e", 5))
        database.close()
        database = Database(tmp_path / "db")
        store = SqliteRecent(database, 3, IDLE, clock=lambda: 0)
        assert (held(store, "b"), store.add([arrival("b", 0)], []).known) == ("bcd", {0: (2, b"verdict")})
        database.close()

    def test_idle_keys_expire_and_their_rows_go(self, tmp_path):
        database, now = Database(tmp_path / "db"), 0
        store = SqliteRecent(database, 3, IDLE, clock=lambda: now)
        put(store, arrival("a", 1), arrival("a", 1, "other"))
        database.commit()
        now += IDLE - 1
        assert held(store, "b") == "ba"
        database.commit()
        now += IDLE
        assert held(store, "c") == "c"
        now += 3_600_000
        database.commit()
        assert database.connection.execute("SELECT * FROM recent_entries").fetchall() == []
        database.close()

    def test_a_temporary_database_is_written_only_when_the_cache_is_full(self):
        database = Database()
        store = SqliteRecent(database, 3, IDLE, cache_bytes=20_000)
        rows = []
        for number in range(100):
            put(store, arrival("a", 1, str(number)))
            database.commit()
            rows.append(database.connection.execute("SELECT count(*) FROM recent_keys").fetchone()[0])
        assert (rows[10], rows[-1] > 80) == (0, True)
        assert len(store.add([arrival("a", 1, str(number)) for number in range(100)], []).known) == 100
        database.close()

    def test_verdicts_leave_a_full_cache_before_keys_do_and_still_answer_repeats(self):
        database, statements = Database(), []
        database.connection.set_trace_callback(statements.append)
        store = SqliteRecent(database, 3, IDLE, cache_bytes=60_000)
        verdicts = {(name, str(time)): name.encode() * 5000 + b"%d" % time for time in range(5) for name in "abcdefgh"}
        for (name, payment), verdict in verdicts.items():
            (position,) = store.add([arrival(payment, int(payment), name)], []).positions
            store.save(Changes({name: position}, [(name, payment, int(payment), position, verdict)]))
        kept = [(name, payment) for name, payment in verdicts if payment >= "2"]
        known = store.add([arrival(payment, 0, name) for name, payment in kept], []).known
        assert [verdict for _, verdict in known.values()] == [verdicts[each] for each in kept]
        assert any(statement.startswith("SELECT verdict") for statement in statements)
        assert not any(statement.startswith("SELECT entry") for statement in statements), "a key was read back"
        database.close()


@pytest.mark.servers
class TestRedis:
    def test_keys_have_a_version_and_expire(self, redis_url):
        store = RedisRecent(redis_url, 3, IDLE)
        store.add([arrival(name, time) for time, name in enumerate("abcd")], [])
        bursts = {"k": (set(), {Burst(0, "i", "r", 0, 0, 1)})}
        store.save(Changes({"k": 4}, [], bursts, [("k", bytes(16))], {"a": b"x"}))
        with Redis.from_url(redis_url) as client:
            assert [
                key.startswith(b"fraudbeam:recent:v") and 0 < client.pttl(key) <= IDLE for key in client.scan_iter()
            ] == [True] * 3
        store.close()

    def test_an_age_counts_from_the_payment_just_judged(self, redis_url):
        store = RedisRecent(redis_url, 10, IDLE, age=100)
        put(store, arrival("a", 0), arrival("b", 50), arrival("z", 10**14), arrival("c", 100))
        assert held(store, "c") == "abcz"
        put(store, arrival("d", 101))
        assert held(store, "c") == "bcdz"
        store.close()

    def test_workers_at_once_each_get_their_own_position(self, redis_url):
        store = RedisRecent(redis_url, 100, IDLE)
        with ThreadPoolExecutor(4) as pool:
            results = list(pool.map(lambda number: store.add([arrival(str(number), 0)], []), range(40)))
        assert sorted((added.positions[0], len(added.nearby["k"][0])) for added in results) == [
            (n, n) for n in range(1, 41)
        ]
        store.close()

    def test_it_is_unavailable_while_down_and_carries_on_after_a_restart(self, tmp_path):
        with RedisServer(tmp_path) as server:
            store = RedisRecent(server.url, 3, IDLE)
            put(store, arrival("a", 1))
            server.kill()
            with pytest.raises(Unavailable, match=f"Redis at {server.address} does not answer"):
                put(store, arrival("b", 2))
            server.start()
            assert held(store, "b") == "ba"
            store.close()

    def test_the_acl_in_the_manual_is_enough(self, tmp_path):
        acl = re.search(r"the ACL `(.*?)`", (CHECKOUT / "docs/services.md").read_text())[1]
        with RedisServer(tmp_path) as server, Redis.from_url(server.url) as admin:
            admin.execute_command("ACL SETUSER", "scorer", "on", ">secret", *acl.split())
            with closing(RedisRecent(f"redis://scorer:secret@{server.address}/1", 3, IDLE)) as store:
                store.ping()
                put(store, *(arrival(payment_key("alice", str(number)), number) for number in range(5)))
                store.erase("alice")
                assert held(store, "a") == "a"

    def test_passwords_and_refusals(self, tmp_path):
        with RedisServer(tmp_path / "redis") as server, Redis.from_url(server.url) as admin:
            admin.config_set("requirepass", "hunter/2")
            for url in (f"redis://:hunter3@{server.address}", f"redis://x:hunter3@{server.address}", server.url):
                with pytest.raises(UsageError, match="refused the user or password") as caught:
                    RedisRecent(url, 3, IDLE)
                assert "hunter" not in str(caught.value)
            with pytest.raises(UsageError, match="DB index"):
                RedisRecent(f"redis://:hunter%2F2@{server.address}/99", 3, IDLE)
            (tmp_path / "url").write_text(f"redis://:hunter%2F2@{server.address}/1\n")
            store = RedisRecent(f"file:{tmp_path / 'url'}", 3, IDLE)
            assert held(store, "a") == "a"
            admin.config_set("maxmemory", 1)
            with pytest.raises(Unavailable, match="maxmemory"):
                put(store, arrival("a", 1, "new"))
            store.close()

    @pytest.mark.parametrize(
        "url",
        ["hunter2@{}", "http://:hunter2@{}", "redis://:hunter/2@{}", "redis://{}/x", "redis://{}?hunter=2", "redis://"],
    )
    def test_a_wrong_url_is_not_shown(self, url):
        with pytest.raises(UsageError, match="is not a URL like") as caught:
            RedisRecent(url.format(f"127.0.0.1:{free_port()}"), 3, IDLE)
        assert "hunter" not in str(caught.value)
