-- Block lists and other lists. See docs/lists.md.

-- `bucket` is the list's name, a slash, and a hash of the value from 0 to 255. `expires` is 0 for a removed entry.
CREATE TABLE IF NOT EXISTS fraudpoc.ListEntries (
    bucket TEXT,
    value TEXT,
    expires BIGINT,
    note TEXT,
    author TEXT,
    PRIMARY KEY (bucket, value)
);

-- Every worker reads this one partition twice a second, and then the buckets whose count has changed.
CREATE TABLE IF NOT EXISTS fraudpoc.ListChanges (
    part INT,
    list TEXT,
    bucket INT,
    changes COUNTER,
    PRIMARY KEY (part, list, bucket)
);

INSERT INTO fraudpoc.Meta (name, value) VALUES ('format.lists', '1');
