-- Cases. See docs/console.md#cases. Retention is set on each write, as in the ledger.

-- One partition for each account: `owner` is a hash of it, and `body` is a case as JSON.
-- It is in the journal's keyspace because every write is a lightweight transaction, on condition of `stamp`.
CREATE TABLE IF NOT EXISTS fraudpoc_journal.Cases (
    owner ASCII,
    id ASCII,
    stamp ASCII STATIC,
    head ASCII STATIC,
    body TEXT,
    PRIMARY KEY (owner, id)
);

-- The payments that have joined a case, by hash.
CREATE TABLE IF NOT EXISTS fraudpoc.CaseMarks (
    key ASCII PRIMARY KEY,
    joined BOOLEAN
);

-- The cases of each status and assignee, by money at risk. Work leaves tombstones at the very front of a list, so
-- they are kept only briefly. An entry that comes back is harmless: readers check each against its case.
CREATE TABLE IF NOT EXISTS fraudpoc.CaseQueue (
    list ASCII,
    place BLOB,
    version INT,
    PRIMARY KEY (list, place, version)
) WITH gc_grace_seconds = 60;

INSERT INTO fraudpoc.Meta (name, value) VALUES ('format.cases', '1');
