-- A store as format version 1 wrote it. Every later release must read it: never regenerate it.
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE runs (
    model TEXT NOT NULL,
    root_seed TEXT NOT NULL,
    design TEXT NOT NULL,
    replication INTEGER NOT NULL,
    responses TEXT NOT NULL,
    PRIMARY KEY (model, root_seed, design, replication)
) WITHOUT ROWID
;
INSERT INTO "runs" VALUES('example','1','{"load": 0.5, "servers": 6}',0,'{"given_seed": 1098448209, "wait": 1.5}');
INSERT INTO "runs" VALUES('example','1','{"load": 0.5, "servers": 6}',1,'{"given_seed": 145450434, "wait": Infinity}');
COMMIT;
