-- The ledger: scored payments, alerts and labels. See docs/ledger.md.
-- Retention is set on each write, so no table has a default time to live.

-- One partition for each payment. `key` is a hash of (srcAccount, id), and `body` is the scored payment as JSON.
-- A label may fill its columns before the payment fills the others.
CREATE TABLE IF NOT EXISTS fraudpoc.LedgerPayments (
    key ASCII PRIMARY KEY,
    time BIGINT,
    kind TINYINT,
    writer ASCII,
    round BIGINT,
    body TEXT,
    label TEXT
);

-- One partition for each alert. `key` is a hash of its id, and `listed` is how many payments it names.
CREATE TABLE IF NOT EXISTS fraudpoc.LedgerAlerts (
    key ASCII PRIMARY KEY,
    time BIGINT,
    listed INT,
    body TEXT
);

-- Every list that a query reads, such as one account's flagged payments. A position is a time and then a key.
-- A list starts as one partition, which spills into partitions for shorter periods when it is full.
CREATE TABLE IF NOT EXISTS fraudpoc.LedgerLists (
    node ASCII,
    position BLOB,
    PRIMARY KEY (node, position)
) WITH CLUSTERING ORDER BY (position DESC);

-- Each writer's own running totals for each second, minute, hour and day. A partition holds 1,024 intervals.
CREATE TABLE IF NOT EXISTS fraudpoc.LedgerTraffic (
    grain INT,
    period BIGINT,
    time BIGINT,
    writer ASCII,
    payments BIGINT,
    flagged BIGINT,
    timed BIGINT,
    totalMillis DOUBLE,
    maxMillis DOUBLE,
    PRIMARY KEY ((grain, period), time, writer)
);

-- The last round of payments that each writer's totals include.
CREATE TABLE IF NOT EXISTS fraudpoc.LedgerWriters (
    key ASCII PRIMARY KEY,
    round BIGINT
);

INSERT INTO fraudpoc.Meta (name, value) VALUES ('format.ledger', '1');
