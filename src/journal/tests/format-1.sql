-- A journal of format 1, which every later release must open whole. Never change this file.
PRAGMA page_size = 8192;
PRAGMA application_id = 1195724106;
PRAGMA user_version = 1;
PRAGMA journal_mode = WAL;

CREATE TABLE runs (seq INTEGER PRIMARY KEY, node TEXT NOT NULL, records BLOB NOT NULL);

CREATE TABLE catalog (
    node TEXT, last_id INTEGER, first_id INTEGER, seq INTEGER, latest INTEGER,
    records INTEGER, bytes INTEGER, records_before INTEGER, bytes_before INTEGER,
    PRIMARY KEY (node, last_id)
) WITHOUT ROWID;

CREATE TABLE progress (one INTEGER PRIMARY KEY, catalogued INTEGER NOT NULL);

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

INSERT INTO runs VALUES (1, 'Etch1', X'fdacafa2030000006500000000000000e8030000000000006f6e65e02c1df1030000006600000000000000d00700000000000074776f');
INSERT INTO runs VALUES (2, 'Etch1', X'00000000000000000000000000000000f00eb8aa52b1050000006700000000000000b80b0000000000007468726565');
INSERT INTO catalog VALUES ('Etch1', 102, 101, 1, 2000, 2, 54, 0, 0);
INSERT INTO progress VALUES (1, 1);
INSERT INTO nodes VALUES (1, 'Etch1', 102, 102, 101, 4);
INSERT INTO state VALUES (1, 'Etch1', 'bdSeq', X'07');
INSERT INTO refused VALUES (1, 'Etch1', 101, 1000, 'too large', X'6f6e65');
INSERT INTO audit VALUES (1, 'Etch1', 101, 5, 'HostCommandSTART', '{}', 'a1', 0, '', '');
