-- The journal through which history changes, and what lets scoring read one row. See docs/guarantees.md.

-- Lightweight transactions need a quorum, which a lone node has only of a single copy.
-- On a cluster, give this keyspace the replication of the main one, as `fraudbeam schema apply` does.
CREATE KEYSPACE IF NOT EXISTS fraudpoc_journal
WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};

-- Values that writers must agree on: each lane's latest entries, the number of lanes, the base currency.
-- A value is one cell, because read repair may copy some cells of a row without the others.
CREATE TABLE IF NOT EXISTS fraudpoc_journal.Heads (
    name TEXT PRIMARY KEY,
    value BLOB
);

-- Changes to history that are not yet carried out in full. One that comes back from the dead is harmless.
CREATE TABLE IF NOT EXISTS fraudpoc.JournalEntries (
    entry TEXT PRIMARY KEY,
    content BLOB
) WITH gc_grace_seconds = 10800;

-- A copy of the account's rows in the other two tables, with the totals that it belongs to.
ALTER TABLE fraudpoc.AccountStats ADD IF NOT EXISTS summary BLOB;

-- How the payment came in, and whether a label has taken it back.
ALTER TABLE fraudpoc.LearnedPayments ADD IF NOT EXISTS state BLOB;

-- The unrounded totals of each row that a label has added to.
CREATE TABLE IF NOT EXISTS fraudpoc.ExactTotals (
    account ASCII,
    name ASCII,
    totals BLOB,
    PRIMARY KEY (account, name)
);

-- When an account's rows were last deleted, under a checksum that many names share. A new row must be later.
CREATE TABLE IF NOT EXISTS fraudpoc.EmptiedAccounts (
    checksum TEXT PRIMARY KEY,
    stamp BIGINT
);

INSERT INTO fraudpoc.Meta (name, value) VALUES ('format.history', '2');
