-- Published rules and models. See docs/publishing.md.

-- Each publication and rollback, as JSON. Workers read a kind's first row twice a second.
-- It is in the journal's keyspace because every write is a lightweight transaction, on condition of `latest`.
CREATE TABLE IF NOT EXISTS fraudpoc_journal.PublishedChanges (
    kind ASCII,
    stamp BIGINT,
    version ASCII,
    latest BIGINT STATIC,
    body TEXT,
    PRIMARY KEY (kind, stamp, version)
) WITH CLUSTERING ORDER BY (stamp DESC, version DESC);

-- `name` is "rules/" or "model/" and a version, and `digest` the SHA-256 of its content. The first write holds.
CREATE TABLE IF NOT EXISTS fraudpoc_journal.PublishedVersions (
    name ASCII PRIMARY KEY,
    digest ASCII
);

-- A content, in parts of 128 KiB.
CREATE TABLE IF NOT EXISTS fraudpoc.PublishedParts (
    digest ASCII,
    part INT,
    data BLOB,
    PRIMARY KEY ((digest, part))
);

INSERT INTO fraudpoc.Meta (name, value) VALUES ('format.published', '1');
