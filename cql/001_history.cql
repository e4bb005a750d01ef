-- The keyspace and the three history tables. Every file here can be run again without harm.

CREATE KEYSPACE IF NOT EXISTS fraudpoc
WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 2};

-- A name that is not ASCII, or that starts with "utf8:", is stored as "utf8:" and its percent-encoding.
CREATE TABLE IF NOT EXISTS fraudpoc.AccountStats (
    account ASCII PRIMARY KEY,
    sumAmounts DOUBLE,
    sumAmountsSqr DOUBLE,
    numTransacs BIGINT
);

CREATE TABLE IF NOT EXISTS fraudpoc.AccountToCountryTransactions (
    srcAccount ASCII,
    dstCountry ASCII,
    sumAmounts DOUBLE,
    sumAmountsSqr DOUBLE,
    numTransacs BIGINT,
    PRIMARY KEY (srcAccount, dstCountry)
);

CREATE TABLE IF NOT EXISTS fraudpoc.AccountToAccountTransactions (
    srcAccount ASCII,
    dstAccount ASCII,
    sumAmounts DOUBLE,
    sumAmountsSqr DOUBLE,
    numTransacs BIGINT,
    PRIMARY KEY (srcAccount, dstAccount)
);
