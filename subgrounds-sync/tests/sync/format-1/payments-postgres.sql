CREATE TABLE "Payment" (
    id text NOT NULL COLLATE pg_catalog."C",
    payer text COLLATE pg_catalog."C",
    "time" timestamp with time zone,
    "isFinal" boolean
);
CREATE TABLE _subgrounds (
    block_number bigint,
    block_hash text,
    deployment text,
    format_version integer NOT NULL,
    layout text NOT NULL,
    state text NOT NULL
);
INSERT INTO "Payment" VALUES ('0x01', 'ann', '2023-11-14 22:13:20.000001+00', true);
INSERT INTO "Payment" VALUES ('0x02', 'ann', '2023-11-14 22:13:32+00', false);
INSERT INTO _subgrounds VALUES (1000, '0x40510175845988f13f6162ed8526f0b09f73384467fa855e1e79b44a56562a58', 'QmLoca1SubgraphLoca1SubgraphLoca1SubgraphLoca1', 1, '{"tables":[{"entity":"Payment","name":"Payment","columns":[{"field":"id","name":"id","scalar":"text","is_list":false,"is_reference":false,"is_required":true},{"field":"payer","name":"payer","scalar":"text","is_list":false,"is_reference":true,"is_required":true},{"field":"time","name":"time","scalar":"timestamp","is_list":false,"is_reference":false,"is_required":true},{"field":"isFinal","name":"isFinal","scalar":"boolean","is_list":false,"is_reference":false,"is_required":true}],"interval_column":null,"intervals":[]}],"views":[]}', '{"position":{"block":1000,"trail":{"head":1000,"deployment":"QmLoca1SubgraphLoca1SubgraphLoca1SubgraphLoca1","hashes":{"999":"0x83cf8b609de60036a8277bd0e96135751bbc07eb234256d4b65b893360651bf2","1000":"0x40510175845988f13f6162ed8526f0b09f73384467fa855e1e79b44a56562a58"}},"base":750,"recent_rows":1,"lists":[{"rewritten":[],"removed":[],"rows_since_base":1}]},"load":null}');
ALTER TABLE ONLY "Payment"
    ADD CONSTRAINT _subgrounds_key_0 PRIMARY KEY (id);
CREATE INDEX _subgrounds_index_0_1 ON "Payment" USING btree (payer);
