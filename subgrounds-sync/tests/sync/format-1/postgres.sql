CREATE TABLE "Account" (
    id text NOT NULL COLLATE pg_catalog."C",
    name text COLLATE pg_catalog."C",
    balance numeric,
    friends text[] COLLATE pg_catalog."C"
);
CREATE VIEW "Named" AS
 SELECT "Account".id,
    "Account".name,
    'Account'::text AS __typename
   FROM "Account";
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
INSERT INTO "Account" VALUES ('ann', 'Ann', 5, '{ann}');
INSERT INTO "Payment" VALUES ('0x01', 'ann', '2023-11-14 22:13:20.000001+00', true);
INSERT INTO "Payment" VALUES ('0x02', 'ann', '2023-11-14 22:13:32+00', false);
INSERT INTO _subgrounds VALUES (1000, '0x40510175845988f13f6162ed8526f0b09f73384467fa855e1e79b44a56562a58', 'QmLoca1SubgraphLoca1SubgraphLoca1SubgraphLoca1', 1, '{"tables":[{"entity":"Account","name":"Account","columns":[{"field":"id","name":"id","scalar":"text","is_list":false,"is_reference":false,"is_required":true},{"field":"name","name":"name","scalar":"text","is_list":false,"is_reference":false,"is_required":true},{"field":"balance","name":"balance","scalar":"number","is_list":false,"is_reference":false,"is_required":true},{"field":"friends","name":"friends","scalar":"text","is_list":true,"is_reference":true,"is_required":true}],"interval_column":null,"intervals":[]},{"entity":"Payment","name":"Payment","columns":[{"field":"id","name":"id","scalar":"text","is_list":false,"is_reference":false,"is_required":true},{"field":"payer","name":"payer","scalar":"text","is_list":false,"is_reference":true,"is_required":true},{"field":"time","name":"time","scalar":"timestamp","is_list":false,"is_reference":false,"is_required":true},{"field":"isFinal","name":"isFinal","scalar":"boolean","is_list":false,"is_reference":false,"is_required":true}],"interval_column":null,"intervals":[]}],"views":[{"name":"Named","columns":[["id","id"],["name","name"]],"entities":["Account"]}]}', '{"position":{"block":1000,"trail":{"head":1000,"deployment":"QmLoca1SubgraphLoca1SubgraphLoca1SubgraphLoca1","hashes":{"999":"0x83cf8b609de60036a8277bd0e96135751bbc07eb234256d4b65b893360651bf2","1000":"0x40510175845988f13f6162ed8526f0b09f73384467fa855e1e79b44a56562a58"}},"base":750,"recent_rows":2,"lists":[{"rewritten":["ann"],"removed":["bo"],"rows_since_base":1},{"rewritten":[],"removed":[],"rows_since_base":1}]},"load":null}');
ALTER TABLE ONLY "Account"
    ADD CONSTRAINT _subgrounds_key_0 PRIMARY KEY (id);
ALTER TABLE ONLY "Payment"
    ADD CONSTRAINT _subgrounds_key_1 PRIMARY KEY (id);
CREATE INDEX _subgrounds_index_0_3 ON "Account" USING gin (friends);
CREATE INDEX _subgrounds_index_1_1 ON "Payment" USING btree (payer);
