-- What it takes to add each payment to history exactly once. See docs/guarantees.md.

-- The format version of each store.
CREATE TABLE IF NOT EXISTS fraudpoc.Meta (
    name TEXT PRIMARY KEY,
    value TEXT
);

-- The journal of history format 1. It is closed, and read once more, when a keyspace is upgraded.
CREATE TABLE IF NOT EXISTS fraudpoc.Registers (
    name TEXT PRIMARY KEY,
    owner BLOB,
    version BLOB,
    content BLOB,
    done BLOB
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
