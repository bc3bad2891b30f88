-- The tables of format 1, to which upgrade.sql adds; docs/internals/journal-format.md describes them. Salvage tells
-- their rows apart by the types of their columns, so no two tables have the same.
CREATE TABLE runs (seq INTEGER PRIMARY KEY, node TEXT NOT NULL, records BLOB NOT NULL);

CREATE TABLE catalog (
    node TEXT, last_id INTEGER, first_id INTEGER, seq INTEGER, latest INTEGER,
    records INTEGER, bytes INTEGER, records_before INTEGER, bytes_before INTEGER,
    PRIMARY KEY (node, last_id)
) WITHOUT ROWID;

CREATE TABLE progress (one INTEGER PRIMARY KEY, catalogued INTEGER NOT NULL);
INSERT INTO progress VALUES (1, 0);

CREATE TABLE nodes (
    seq INTEGER PRIMARY KEY, node TEXT NOT NULL UNIQUE,
    last_id INTEGER NOT NULL, issued INTEGER NOT NULL, delivered INTEGER NOT NULL, dropped INTEGER NOT NULL
);

CREATE TABLE state (
    seq INTEGER PRIMARY KEY, node TEXT NOT NULL, key TEXT NOT NULL, value BLOB NOT NULL,
    UNIQUE (node, key)
);

CREATE TABLE refused (
    seq INTEGER PRIMARY KEY, node TEXT NOT NULL, id INTEGER NOT NULL, time INTEGER NOT NULL,
    reason TEXT NOT NULL, body BLOB NOT NULL,
    UNIQUE (node, id)
);

CREATE TABLE audit (
    seq INTEGER PRIMARY KEY, node TEXT NOT NULL, key INTEGER NOT NULL, time INTEGER NOT NULL,
    device TEXT NOT NULL, parameters TEXT NOT NULL, request_id TEXT,
    status INTEGER NOT NULL, text TEXT NOT NULL, outcome TEXT NOT NULL,
    sent INTEGER AS (status IN (0, 2, 3, 4, 7, 9)) STORED,
    UNIQUE (node, key)
);
CREATE INDEX audit_by_kind ON audit (node, sent, key);
CREATE INDEX audit_by_request ON audit (node, device, request_id) WHERE sent AND request_id IS NOT NULL;
CREATE INDEX audit_waiting ON audit (node) WHERE status = 9;
