-- What it takes to add each payment to history exactly once. See docs/guarantees.md.

-- Format versions, and what must never change for this keyspace: the base currency and the number of lanes.
CREATE TABLE IF NOT EXISTS fraudpoc.Meta (
    name TEXT PRIMARY KEY,
    value TEXT
);

-- Each lane's latest change to history. Written only by lightweight transactions.
CREATE TABLE IF NOT EXISTS fraudpoc.HistoryJournal (
    lane INT PRIMARY KEY,
    stamp BIGINT,
    entry BLOB
);

-- The payments that history holds. Rows expire.
CREATE TABLE IF NOT EXISTS fraudpoc.LearnedPayments (
    payment TEXT PRIMARY KEY
);

-- Payments kept out of history for their score, and the labels that may let them in. Rows expire.
CREATE TABLE IF NOT EXISTS fraudpoc.WithheldPayments (
    payment TEXT PRIMARY KEY,
    content BLOB,
    fraud BOOLEAN
);

INSERT INTO fraudpoc.Meta (name, value) VALUES ('format.history', '1');
