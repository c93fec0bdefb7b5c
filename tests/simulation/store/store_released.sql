-- Two versions of one model, as simcal 0.1.0 saved them. Never regenerate it.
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
INSERT INTO "runs" VALUES('28fc4ebcfd0e9ad714cf911264386c90f908b7e07e16435e2c943825938287e7','1','{"a": 1}',0,'{"response": 6229001136.0}');
INSERT INTO "runs" VALUES('28fc4ebcfd0e9ad714cf911264386c90f908b7e07e16435e2c943825938287e7','1','{"a": 1}',1,'{"response": 3784427994.0}');
INSERT INTO "runs" VALUES('28fc4ebcfd0e9ad714cf911264386c90f908b7e07e16435e2c943825938287e7','1','{"a": 1}',2,'{"response": 6930859710.0}');
INSERT INTO "runs" VALUES('28fc4ebcfd0e9ad714cf911264386c90f908b7e07e16435e2c943825938287e7','1','{"a": 7}',0,'{"response": 79683521.14285715}');
INSERT INTO "runs" VALUES('28fc4ebcfd0e9ad714cf911264386c90f908b7e07e16435e2c943825938287e7','1','{"a": 7}',1,'{"response": 239534775.7142857}');
INSERT INTO "runs" VALUES('28fc4ebcfd0e9ad714cf911264386c90f908b7e07e16435e2c943825938287e7','1','{"a": 7}',2,'{"response": 911903228.8571428}');
INSERT INTO "runs" VALUES('36dca048e341bde5944840c79734dbfe1ddfc569d0cd2834fa355b57b286a016','1','{"a": 1}',0,'{"response": 3114500568.0}');
INSERT INTO "runs" VALUES('36dca048e341bde5944840c79734dbfe1ddfc569d0cd2834fa355b57b286a016','1','{"a": 1}',1,'{"response": 1892213997.0}');
INSERT INTO "runs" VALUES('36dca048e341bde5944840c79734dbfe1ddfc569d0cd2834fa355b57b286a016','1','{"a": 1}',2,'{"response": 3465429855.0}');
INSERT INTO "runs" VALUES('36dca048e341bde5944840c79734dbfe1ddfc569d0cd2834fa355b57b286a016','1','{"a": 7}',0,'{"response": 39841760.571428575}');
INSERT INTO "runs" VALUES('36dca048e341bde5944840c79734dbfe1ddfc569d0cd2834fa355b57b286a016','1','{"a": 7}',1,'{"response": 119767387.85714285}');
INSERT INTO "runs" VALUES('36dca048e341bde5944840c79734dbfe1ddfc569d0cd2834fa355b57b286a016','1','{"a": 7}',2,'{"response": 455951614.4285714}');
COMMIT;
