-- Short lists now share partitions of LedgerLists, and a minute of traffic holds its seconds. Older rows are still read.

-- Always true. One UPDATE can write many rows, but it has to set a column.
ALTER TABLE fraudpoc.LedgerLists ADD IF NOT EXISTS listed BOOLEAN;

-- In a minute's row, 29 bytes for each second with payments: its number, and then the five totals.
ALTER TABLE fraudpoc.LedgerTraffic ADD IF NOT EXISTS seconds BLOB;

INSERT INTO fraudpoc.Meta (name, value) VALUES ('format.ledger', '4');
