-- The audit log, and the accounts that were erased. See docs/ledger.md and docs/erasure.md.

-- One partition for each entry; LedgerLists puts them in order. Only an erasure changes a row: it drops `erasable`.
CREATE TABLE IF NOT EXISTS fraudpoc.AuditLog (
    key ASCII PRIMARY KEY,
    lasting TEXT,
    erasable TEXT
);

-- One partition, which every job holds in memory. `key` is a hash of the account.
CREATE TABLE IF NOT EXISTS fraudpoc.ErasedAccounts (
    list ASCII,
    key ASCII,
    time BIGINT,
    PRIMARY KEY (list, key)
);

-- `key` is a hash of (srcAccount, id).
CREATE TABLE IF NOT EXISTS fraudpoc.ErasedPayments (
    key ASCII PRIMARY KEY,
    time BIGINT
);

INSERT INTO fraudpoc.Meta (name, value) VALUES ('format.ledger', '2');
