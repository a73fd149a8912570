CREATE TABLE "Payment" (
    id text NOT NULL COLLATE pg_catalog."C",
    payer text COLLATE pg_catalog."C",
    "time" timestamp with time zone,
    amount double precision,
    amount_exact numeric
);
CREATE TABLE _subgrounds (
    block_number bigint,
    block_hash text,
    deployment text,
    format_version integer NOT NULL,
    layout text NOT NULL,
    state text NOT NULL
);
CREATE TABLE "_subgrounds_ids_Account" (
    id text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE _subgrounds_next (
    block_number bigint,
    block_hash text,
    deployment text,
    format_version integer NOT NULL,
    layout text NOT NULL,
    state text NOT NULL
);
CREATE TABLE _subgrounds_next_0 (
    id text NOT NULL COLLATE pg_catalog."C",
    payer text COLLATE pg_catalog."C",
    "time" timestamp with time zone,
    amount double precision,
    amount_exact numeric
);
CREATE TABLE _subgrounds_next_1 (
    id text NOT NULL COLLATE pg_catalog."C"
);
INSERT INTO "Payment" VALUES ('0x01', 'ann', '2023-11-14 22:13:20.000001+00', 1e+20, 100000000000000000001);
INSERT INTO "Payment" VALUES ('0x02', 'ann', '2023-11-14 22:13:20.000002+00', 2, 2);
INSERT INTO "Payment" VALUES ('0x03', 'ann', '2023-11-14 22:13:20.000003+00', 3, 3);
INSERT INTO "Payment" VALUES ('0x04', 'ann', '2023-11-14 22:13:32+00', 4, 4);
INSERT INTO _subgrounds VALUES (1000, '0x40510175845988f13f6162ed8526f0b09f73384467fa855e1e79b44a56562a58', 'QmkL4bVhQEgDPVWc6epZdAxaMiuMdm7tZ4kL4bVhQEgDPV', 2, '{"tables":[{"entity":"Payment","name":"Payment","columns":[{"field":"id","name":"id","scalar":"text","is_list":false,"is_reference":false,"is_required":true},{"field":"payer","name":"payer","scalar":"text","is_list":false,"is_reference":true,"is_required":true},{"field":"time","name":"time","scalar":"timestamp","is_list":false,"is_reference":false,"is_required":true},{"field":"amount","name":"amount","scalar":"float","is_list":false,"is_reference":false,"is_required":true},{"field":"amount","name":"amount_exact","scalar":"number","is_list":false,"is_reference":false,"is_required":true}],"interval_column":null,"intervals":[]},{"entity":"Account","name":"_subgrounds_ids_Account","columns":[{"field":"id","name":"id","scalar":"text","is_list":false,"is_reference":false,"is_required":true}],"interval_column":null,"intervals":[],"is_ids_only":true}],"views":[]}', '{"position":{"block":1000,"trail":{"head":1000,"deployment":"QmkL4bVhQEgDPVWc6epZdAxaMiuMdm7tZ4kL4bVhQEgDPV","hashes":{"999":"0x83cf8b609de60036a8277bd0e96135751bbc07eb234256d4b65b893360651bf2","1000":"0x40510175845988f13f6162ed8526f0b09f73384467fa855e1e79b44a56562a58"}},"base":750,"recent_rows":1,"lists":[{"rewritten":[],"removed":[],"rows_since_base":1},{"rewritten":[],"removed":[],"rows_since_base":0}]},"load":null}');
INSERT INTO "_subgrounds_ids_Account" VALUES ('ann');
INSERT INTO _subgrounds_next VALUES (NULL, NULL, 'QmkL4bVhQEgDPVWc6epZdAxaMiuMdm7tZ4kL4bVhQEgDPV', 2, '{"tables":[{"entity":"Payment","name":"Payment","columns":[{"field":"id","name":"id","scalar":"text","is_list":false,"is_reference":false,"is_required":true},{"field":"payer","name":"payer","scalar":"text","is_list":false,"is_reference":true,"is_required":true},{"field":"time","name":"time","scalar":"timestamp","is_list":false,"is_reference":false,"is_required":true},{"field":"amount","name":"amount","scalar":"float","is_list":false,"is_reference":false,"is_required":true},{"field":"amount","name":"amount_exact","scalar":"number","is_list":false,"is_reference":false,"is_required":true}],"interval_column":null,"intervals":[],"staged_as":"_subgrounds_next_0"},{"entity":"Account","name":"_subgrounds_ids_Account","columns":[{"field":"id","name":"id","scalar":"text","is_list":false,"is_reference":false,"is_required":true}],"interval_column":null,"intervals":[],"is_ids_only":true,"staged_as":"_subgrounds_next_1"}],"views":[]}', '{"position":{"block":0,"trail":{"head":1000,"deployment":"QmkL4bVhQEgDPVWc6epZdAxaMiuMdm7tZ4kL4bVhQEgDPV","hashes":{"999":"0x83cf8b609de60036a8277bd0e96135751bbc07eb234256d4b65b893360651bf2","1000":"0x40510175845988f13f6162ed8526f0b09f73384467fa855e1e79b44a56562a58"}},"base":null,"recent_rows":0,"lists":[{"rewritten":[],"removed":[],"rows_since_base":null},{"rewritten":[],"removed":[],"rows_since_base":null}]},"load":{"since":null,"list":0,"after":"0x02","pin":750,"first_pin":750,"has_moved":false}}');
INSERT INTO _subgrounds_next_0 VALUES ('0x01', 'ann', '2023-11-14 22:13:20.000001+00', 1e+20, 100000000000000000001);
INSERT INTO _subgrounds_next_0 VALUES ('0x02', 'ann', '2023-11-14 22:13:20.000002+00', 2, 2);
ALTER TABLE ONLY "Payment"
    ADD CONSTRAINT _subgrounds_key_0 PRIMARY KEY (id);
ALTER TABLE ONLY "_subgrounds_ids_Account"
    ADD CONSTRAINT _subgrounds_key_1 PRIMARY KEY (id);
ALTER TABLE ONLY _subgrounds_next_0
    ADD CONSTRAINT _subgrounds_key_2 PRIMARY KEY (id);
ALTER TABLE ONLY _subgrounds_next_1
    ADD CONSTRAINT _subgrounds_key_3 PRIMARY KEY (id);
ALTER TABLE ONLY _subgrounds_next
    ADD CONSTRAINT _subgrounds_next_pkey PRIMARY KEY (format_version);
ALTER TABLE ONLY _subgrounds
    ADD CONSTRAINT _subgrounds_pkey PRIMARY KEY (format_version);
CREATE INDEX _subgrounds_index_0 ON "Payment" USING btree (payer);
