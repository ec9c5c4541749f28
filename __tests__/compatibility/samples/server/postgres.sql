--
-- PostgreSQL database dump
--


-- Dumped from database version 15.18 (Debian 15.18-0+deb12u1)
-- Dumped by pg_dump version 15.18 (Debian 15.18-0+deb12u1)

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

--
-- Name: visor; Type: SCHEMA; Schema: -; Owner: -
--

CREATE SCHEMA visor;


--
-- Name: visor_boss; Type: SCHEMA; Schema: -; Owner: -
--

CREATE SCHEMA visor_boss;


--
-- Name: job_state; Type: TYPE; Schema: visor_boss; Owner: -
--

CREATE TYPE visor_boss.job_state AS ENUM (
    'created',
    'retry',
    'active',
    'completed',
    'cancelled',
    'failed'
);


--
-- Name: create_queue(text, json); Type: FUNCTION; Schema: visor_boss; Owner: -
--

CREATE FUNCTION visor_boss.create_queue(queue_name text, options json) RETURNS void
    LANGUAGE plpgsql
    AS $_$
    DECLARE
      table_name varchar := 'j' || encode(sha224(queue_name::bytea), 'hex');
      queue_created_on timestamptz;
    BEGIN

      WITH q as (
      INSERT INTO visor_boss.queue (
        name,
        policy,
        retry_limit,
        retry_delay,
        retry_backoff,
        expire_seconds,
        retention_minutes,
        dead_letter,
        partition_name
      )
      VALUES (
        queue_name,
        options->>'policy',
        (options->>'retryLimit')::int,
        (options->>'retryDelay')::int,
        (options->>'retryBackoff')::bool,
        (options->>'expireInSeconds')::int,
        (options->>'retentionMinutes')::int,
        options->>'deadLetter',
        table_name
      )
      ON CONFLICT DO NOTHING
      RETURNING created_on
      )
      SELECT created_on into queue_created_on from q;

      IF queue_created_on IS NULL THEN
        RETURN;
      END IF;

      EXECUTE format('CREATE TABLE visor_boss.%I (LIKE visor_boss.job INCLUDING DEFAULTS)', table_name);

      EXECUTE format('ALTER TABLE visor_boss.%1$I ADD PRIMARY KEY (name, id)', table_name);
      EXECUTE format('ALTER TABLE visor_boss.%1$I ADD CONSTRAINT q_fkey FOREIGN KEY (name) REFERENCES visor_boss.queue (name) ON DELETE RESTRICT DEFERRABLE INITIALLY DEFERRED', table_name);
      EXECUTE format('ALTER TABLE visor_boss.%1$I ADD CONSTRAINT dlq_fkey FOREIGN KEY (dead_letter) REFERENCES visor_boss.queue (name) ON DELETE RESTRICT DEFERRABLE INITIALLY DEFERRED', table_name);
      EXECUTE format('CREATE UNIQUE INDEX %1$s_i1 ON visor_boss.%1$I (name, COALESCE(singleton_key, '''')) WHERE state = ''created'' AND policy = ''short''', table_name);
      EXECUTE format('CREATE UNIQUE INDEX %1$s_i2 ON visor_boss.%1$I (name, COALESCE(singleton_key, '''')) WHERE state = ''active'' AND policy = ''singleton''', table_name);
      EXECUTE format('CREATE UNIQUE INDEX %1$s_i3 ON visor_boss.%1$I (name, state, COALESCE(singleton_key, '''')) WHERE state <= ''active'' AND policy = ''stately''', table_name);
      EXECUTE format('CREATE UNIQUE INDEX %1$s_i4 ON visor_boss.%1$I (name, singleton_on, COALESCE(singleton_key, '''')) WHERE state <> ''cancelled'' AND singleton_on IS NOT NULL', table_name);
      EXECUTE format('CREATE INDEX %1$s_i5 ON visor_boss.%1$I (name, start_after) INCLUDE (priority, created_on, id) WHERE state < ''active''', table_name);

      EXECUTE format('ALTER TABLE visor_boss.%I ADD CONSTRAINT cjc CHECK (name=%L)', table_name, queue_name);
      EXECUTE format('ALTER TABLE visor_boss.job ATTACH PARTITION visor_boss.%I FOR VALUES IN (%L)', table_name, queue_name);
    END;
    $_$;


--
-- Name: delete_queue(text); Type: FUNCTION; Schema: visor_boss; Owner: -
--

CREATE FUNCTION visor_boss.delete_queue(queue_name text) RETURNS void
    LANGUAGE plpgsql
    AS $$
    DECLARE
      table_name varchar;
    BEGIN
      WITH deleted as (
        DELETE FROM visor_boss.queue
        WHERE name = queue_name
        RETURNING partition_name
      )
      SELECT partition_name from deleted INTO table_name;

      EXECUTE format('DROP TABLE IF EXISTS visor_boss.%I', table_name);
    END;
    $$;


SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: format; Type: TABLE; Schema: visor; Owner: -
--

CREATE TABLE visor.format (
    version integer NOT NULL
);


--
-- Name: jobs; Type: TABLE; Schema: visor; Owner: -
--

CREATE TABLE visor.jobs (
    key text NOT NULL,
    "position" bigint NOT NULL,
    lane text NOT NULL,
    job text,
    attempts integer DEFAULT 0 NOT NULL,
    owner bigint,
    ticket uuid,
    ended_at timestamp with time zone
);


--
-- Name: jobs_position_seq; Type: SEQUENCE; Schema: visor; Owner: -
--

ALTER TABLE visor.jobs ALTER COLUMN "position" ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME visor.jobs_position_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: shelves; Type: TABLE; Schema: visor; Owner: -
--

CREATE TABLE visor.shelves (
    shelf text NOT NULL,
    id bytea NOT NULL,
    value text NOT NULL,
    written_at timestamp with time zone DEFAULT now() NOT NULL
);


--
-- Name: archive; Type: TABLE; Schema: visor_boss; Owner: -
--

CREATE TABLE visor_boss.archive (
    id uuid NOT NULL,
    name text NOT NULL,
    priority integer NOT NULL,
    data jsonb,
    state visor_boss.job_state NOT NULL,
    retry_limit integer NOT NULL,
    retry_count integer NOT NULL,
    retry_delay integer NOT NULL,
    retry_backoff boolean NOT NULL,
    start_after timestamp with time zone NOT NULL,
    started_on timestamp with time zone,
    singleton_key text,
    singleton_on timestamp without time zone,
    expire_in interval NOT NULL,
    created_on timestamp with time zone NOT NULL,
    completed_on timestamp with time zone,
    keep_until timestamp with time zone NOT NULL,
    output jsonb,
    dead_letter text,
    policy text,
    archived_on timestamp with time zone DEFAULT now() NOT NULL
);


--
-- Name: job; Type: TABLE; Schema: visor_boss; Owner: -
--

CREATE TABLE visor_boss.job (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    name text NOT NULL,
    priority integer DEFAULT 0 NOT NULL,
    data jsonb,
    state visor_boss.job_state DEFAULT 'created'::visor_boss.job_state NOT NULL,
    retry_limit integer DEFAULT 2 NOT NULL,
    retry_count integer DEFAULT 0 NOT NULL,
    retry_delay integer DEFAULT 0 NOT NULL,
    retry_backoff boolean DEFAULT false NOT NULL,
    start_after timestamp with time zone DEFAULT now() NOT NULL,
    started_on timestamp with time zone,
    singleton_key text,
    singleton_on timestamp without time zone,
    expire_in interval DEFAULT '00:15:00'::interval NOT NULL,
    created_on timestamp with time zone DEFAULT now() NOT NULL,
    completed_on timestamp with time zone,
    keep_until timestamp with time zone DEFAULT (now() + '14 days'::interval) NOT NULL,
    output jsonb,
    dead_letter text,
    policy text
)
PARTITION BY LIST (name);


--
-- Name: j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5; Type: TABLE; Schema: visor_boss; Owner: -
--

CREATE TABLE visor_boss.j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5 (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    name text NOT NULL,
    priority integer DEFAULT 0 NOT NULL,
    data jsonb,
    state visor_boss.job_state DEFAULT 'created'::visor_boss.job_state NOT NULL,
    retry_limit integer DEFAULT 2 NOT NULL,
    retry_count integer DEFAULT 0 NOT NULL,
    retry_delay integer DEFAULT 0 NOT NULL,
    retry_backoff boolean DEFAULT false NOT NULL,
    start_after timestamp with time zone DEFAULT now() NOT NULL,
    started_on timestamp with time zone,
    singleton_key text,
    singleton_on timestamp without time zone,
    expire_in interval DEFAULT '00:15:00'::interval NOT NULL,
    created_on timestamp with time zone DEFAULT now() NOT NULL,
    completed_on timestamp with time zone,
    keep_until timestamp with time zone DEFAULT (now() + '14 days'::interval) NOT NULL,
    output jsonb,
    dead_letter text,
    policy text,
    CONSTRAINT cjc CHECK ((name = 'jobs'::text))
);


--
-- Name: queue; Type: TABLE; Schema: visor_boss; Owner: -
--

CREATE TABLE visor_boss.queue (
    name text NOT NULL,
    policy text,
    retry_limit integer,
    retry_delay integer,
    retry_backoff boolean,
    expire_seconds integer,
    retention_minutes integer,
    dead_letter text,
    partition_name text,
    created_on timestamp with time zone DEFAULT now() NOT NULL,
    updated_on timestamp with time zone DEFAULT now() NOT NULL
);


--
-- Name: schedule; Type: TABLE; Schema: visor_boss; Owner: -
--

CREATE TABLE visor_boss.schedule (
    name text NOT NULL,
    cron text NOT NULL,
    timezone text,
    data jsonb,
    options jsonb,
    created_on timestamp with time zone DEFAULT now() NOT NULL,
    updated_on timestamp with time zone DEFAULT now() NOT NULL
);


--
-- Name: subscription; Type: TABLE; Schema: visor_boss; Owner: -
--

CREATE TABLE visor_boss.subscription (
    event text NOT NULL,
    name text NOT NULL,
    created_on timestamp with time zone DEFAULT now() NOT NULL,
    updated_on timestamp with time zone DEFAULT now() NOT NULL
);


--
-- Name: version; Type: TABLE; Schema: visor_boss; Owner: -
--

CREATE TABLE visor_boss.version (
    version integer NOT NULL,
    maintained_on timestamp with time zone,
    cron_on timestamp with time zone,
    monitored_on timestamp with time zone
);


--
-- Name: j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5; Type: TABLE ATTACH; Schema: visor_boss; Owner: -
--

ALTER TABLE ONLY visor_boss.job ATTACH PARTITION visor_boss.j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5 FOR VALUES IN ('jobs');


--
-- Data for Name: format; Type: TABLE DATA; Schema: visor; Owner: -
--

INSERT INTO visor.format VALUES (1);


--
-- Data for Name: jobs; Type: TABLE DATA; Schema: visor; Owner: -
--

INSERT INTO visor.jobs OVERRIDING SYSTEM VALUE VALUES ('f34559cd5107bd07095bccd7c9fb573efd6cb0e9b58aa1456edefa3bb1630935', 1, '0f3ee5e47b92c4d9a8744e7c2c86bad9a3afb8fc9d62fa55d3b9d469d9653e07', NULL, 1, NULL, NULL, '2026-12-21 04:25:01.374569+00');
INSERT INTO visor.jobs OVERRIDING SYSTEM VALUE VALUES ('e4ef295b364f902e56338a95e4a91576b127f6e61254bb71dfff51a8c0571e92', 2, 'eed7e3c8e7ff194d5de9cf165283e56912081cb9791b7ef56d3f1058e0aa2290', NULL, 1, NULL, NULL, '2026-12-21 04:25:01.581697+00');
INSERT INTO visor.jobs OVERRIDING SYSTEM VALUE VALUES ('78ba597c5ff567eee8288e764eea9eb44e52dbc1f1d326de75acf1259cb061a0', 3, '0e05cb17b3524bf0fb655cfff227a514e218b26d90fa02211b5c5c358e0ae01d', '{"id":"0hp9ydbpyjsa25aec","key":"schedule:c77a2590:2026-12-21T04:25:04.865Z","lane":"schedule:c77a2590","request":{"kind":"schedule","about":{"source":"schedule","message":"later, due 2026-12-21T04:25:04.865Z","subject":"c77a2590"},"owner":"cli","errand":{"workflow":"later","inputs":{"who":"tick"}}}}', 1, 6329853397527414435, '56262e08-c6df-46f6-88b4-acd1c3579fc6', NULL);
INSERT INTO visor.jobs OVERRIDING SYSTEM VALUE VALUES ('38ee4980c9b7e48d012a6f359fd395fe2542d8ce5258f76dde833f3f8e5a5cf6', 4, '38ee4980c9b7e48d012a6f359fd395fe2542d8ce5258f76dde833f3f8e5a5cf6', '{"id":"0hp9ydbvejcf8518c","key":"0hp9ydbvejcf8518c","lane":"0hp9ydbvejcf8518c","request":{"kind":"webhook","about":{"source":"webhook","message":"/hook","subject":"/hook"},"path":"/hook","payload":{"word":"hook"}}}', 1, 6329853397527414435, '21c349c4-1dab-40c6-a6bd-8b11295c6bfa', NULL);
INSERT INTO visor.jobs OVERRIDING SYSTEM VALUE VALUES ('a400eb9418966094a2e627883734543e977467b36d7fcc92b06c5b8126510df3', 5, '0f3ee5e47b92c4d9a8744e7c2c86bad9a3afb8fc9d62fa55d3b9d469d9653e07', '{"id":"0hp9ydc620wc32b0d","key":"github:stored","lane":"github:acme/widgets#2","request":{"kind":"github","about":{"source":"github","message":"issue","subject":"acme/widgets#2"},"eventName":"issues","payload":{"action":"opened","repository":{"full_name":"acme/widgets","default_branch":"main"},"issue":{"number":2,"title":"issue","user":{"login":"someone"}}}}}', 0, NULL, NULL, NULL);
INSERT INTO visor.jobs OVERRIDING SYSTEM VALUE VALUES ('65d30faab2fbc8336678b8b2a4967041d555f5a38e0c4156e98e7fc65d163968', 6, 'eed7e3c8e7ff194d5de9cf165283e56912081cb9791b7ef56d3f1058e0aa2290', '{"id":"0hp9ydc68745fbe6d","key":"telegram:telegram:4242:7:103","lane":"telegram:7","request":{"kind":"chat","transport":"telegram","key":"telegram:4242:7:103","address":{"channel":"7","message":"103"},"thread":{"id":"7"},"message":{"role":"user","text":"yes","user":"7","timestamp":"2026-12-21T04:25:05.000Z"},"attributes":{"is_direct":true,"channel":"7","chat_id":"7","chat_type":"private","user":"7","username":"ada"},"event":{"type":"message","chat_id":7,"message_id":103,"text":"yes","from":{"id":7,"is_bot":false,"first_name":"Ada","username":"ada"},"chat":{"id":7,"type":"private","first_name":"Ada","username":"ada"}},"about":{"source":"telegram","message":"yes","subject":"7"}}}', 0, NULL, NULL, NULL);


--
-- Data for Name: shelves; Type: TABLE DATA; Schema: visor; Owner: -
--

INSERT INTO visor.shelves VALUES ('runs', '\x3068703979643966667663313931623136', '{"id":"0hp9yd9ffvc191b16","source":"github","message":"finished","subject":"acme/widgets#2","state":"completed","startedAt":1797827101184,"usage":{"input":0,"output":0,"cached":0},"findings":[],"findingCount":0,"timeline":[{"step":"issue","status":"success","offsetMs":32,"durationMs":71,"tokens":0}],"executionCount":1,"durationMs":117}', '2026-12-21 04:25:01.307618+00');
INSERT INTO visor.shelves VALUES ('runs', '\x306870397964396e756338643937353935', '{"id":"0hp9yd9nuc8d97595","source":"telegram","message":"db","subject":"7","state":"paused","startedAt":1797827101461,"usage":{"input":0,"output":0,"cached":0},"findings":[],"findingCount":0,"timeline":[{"step":"which","status":"success","offsetMs":8,"durationMs":5,"tokens":0},{"step":"count","status":"success","offsetMs":14,"durationMs":28,"tokens":0},{"step":"sure","status":"skipped","offsetMs":62,"durationMs":0,"tokens":0}],"executionCount":3,"result":"```json\n1\n```","durationMs":64}', '2026-12-21 04:25:01.525996+00');
INSERT INTO visor.shelves VALUES ('chats', '\x74656c656772616d3a37', '{"job":"0hp9yd9nuc8d97595","messages":[{"role":"user","text":"db","user":"7","timestamp":"2026-12-21T04:25:01.000Z"},{"role":"bot","text":"Sure?"}],"paused":{"trail":"/ITZzURzneDpefJ9U.1:","answers":{},"outline":"R0OGZ41kYyHD7o6mDpb0w53noZ0Y814q-caaU6OcpK4","journal":{"entries":{"/ooOCPMz3gPpRWq0E.1:":{"value":{"content":[{"text":"db","authored":false}],"output":{"text":"db","ts":1797827101473},"isReplayed":true}},"/8tR9oaWQhjL2K6ZK.1:":{"value":[]},"/yyGVuP5Aic8dcwn9.1:":{"value":{"content":[],"output":1,"isReplayed":true}},"/8AVzsn3xNGLrbTw6.1:":{"value":[]},"/iQfNo5tqimhiEnNV.1:":{"value":true}},"memories":{"":{"default":{"n":1}}},"sessions":{}},"question":"Sure?","user":"7"}}', '2026-12-21 04:25:01.531576+00');
INSERT INTO visor.shelves VALUES ('schedules', '\x626f6f6b', '{"version":1,"schedules":[{"id":"ada91581","owner":"cli","status":"active","is_recurring":false,"timezone":"UTC","next_run_at":"2090-01-01T09:00:00.000Z","run_count":0,"created_at":"2026-12-21T04:25:02.297Z","workflow":"later","inputs":{"who":"stored"}},{"id":"c77a2590","owner":"cli","status":"completed","is_recurring":false,"timezone":"UTC","run_count":1,"created_at":"2026-12-21T04:25:02.865Z","workflow":"later","inputs":{"who":"tick"},"last_run_at":"2026-12-21T04:25:04.870Z"}],"due":{},"alarms":[]}', '2026-12-21 04:25:04.883005+00');
INSERT INTO visor.shelves VALUES ('runs', '\x3068703979646270796a73613235616563', '{"id":"0hp9ydbpyjsa25aec","source":"schedule","message":"later, due 2026-12-21T04:25:04.865Z","subject":"c77a2590","state":"working","startedAt":1797827104898,"usage":{"input":0,"output":0,"cached":0},"findings":[],"findingCount":0,"timeline":[],"executionCount":0}', '2026-12-21 04:25:04.899098+00');
INSERT INTO visor.shelves VALUES ('runs', '\x3068703979646276656a63663835313863', '{"id":"0hp9ydbvejcf8518c","source":"webhook","message":"/hook","subject":"/hook","state":"working","startedAt":1797827105141,"usage":{"input":0,"output":0,"cached":0},"findings":[],"findingCount":0,"timeline":[],"executionCount":0}', '2026-12-21 04:25:05.141618+00');


--
-- Data for Name: archive; Type: TABLE DATA; Schema: visor_boss; Owner: -
--



--
-- Data for Name: j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5; Type: TABLE DATA; Schema: visor_boss; Owner: -
--

INSERT INTO visor_boss.j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5 VALUES ('56262e08-c6df-46f6-88b4-acd1c3579fc6', 'jobs', -3, '{"key": "78ba597c5ff567eee8288e764eea9eb44e52dbc1f1d326de75acf1259cb061a0"}', 'active', 2, 0, 0, false, '2026-12-21 04:25:04.873479+00', '2026-12-21 04:25:04.881258+00', NULL, NULL, '00:15:00', '2026-12-21 04:25:04.873479+00', NULL, '2027-01-04 04:25:04.873479+00', NULL, NULL, 'standard');
INSERT INTO visor_boss.j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5 VALUES ('21c349c4-1dab-40c6-a6bd-8b11295c6bfa', 'jobs', -4, '{"key": "38ee4980c9b7e48d012a6f359fd395fe2542d8ce5258f76dde833f3f8e5a5cf6"}', 'active', 2, 0, 0, false, '2026-12-21 04:25:05.128334+00', '2026-12-21 04:25:05.132796+00', NULL, NULL, '00:15:00', '2026-12-21 04:25:05.128334+00', NULL, '2027-01-04 04:25:05.128334+00', NULL, NULL, 'standard');
INSERT INTO visor_boss.j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5 VALUES ('16ab075f-06b8-4757-85eb-13f28ee2287c', 'jobs', -5, '{"key": "a400eb9418966094a2e627883734543e977467b36d7fcc92b06c5b8126510df3"}', 'created', 2, 0, 0, false, '2026-12-21 04:25:05.625259+00', NULL, NULL, NULL, '00:15:00', '2026-12-21 04:25:05.625259+00', NULL, '2027-01-04 04:25:05.625259+00', NULL, NULL, 'standard');
INSERT INTO visor_boss.j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5 VALUES ('31de240a-8ddc-43ff-8c63-7b1ee5fca83b', 'jobs', -6, '{"key": "65d30faab2fbc8336678b8b2a4967041d555f5a38e0c4156e98e7fc65d163968"}', 'created', 2, 0, 0, false, '2026-12-21 04:25:05.633145+00', NULL, NULL, NULL, '00:15:00', '2026-12-21 04:25:05.633145+00', NULL, '2027-01-04 04:25:05.633145+00', NULL, NULL, 'standard');


--
-- Data for Name: queue; Type: TABLE DATA; Schema: visor_boss; Owner: -
--

INSERT INTO visor_boss.queue VALUES ('jobs', 'standard', NULL, NULL, NULL, NULL, NULL, NULL, 'j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5', '2026-12-21 04:25:00.752197+00', '2026-12-21 04:25:00.752197+00');


--
-- Data for Name: schedule; Type: TABLE DATA; Schema: visor_boss; Owner: -
--



--
-- Data for Name: subscription; Type: TABLE DATA; Schema: visor_boss; Owner: -
--



--
-- Data for Name: version; Type: TABLE DATA; Schema: visor_boss; Owner: -
--

INSERT INTO visor_boss.version VALUES (24, NULL, NULL, NULL);


--
-- Name: jobs_position_seq; Type: SEQUENCE SET; Schema: visor; Owner: -
--

SELECT pg_catalog.setval('visor.jobs_position_seq', 6, true);


--
-- Name: jobs jobs_pkey; Type: CONSTRAINT; Schema: visor; Owner: -
--

ALTER TABLE ONLY visor.jobs
    ADD CONSTRAINT jobs_pkey PRIMARY KEY (key);


--
-- Name: shelves shelves_pkey; Type: CONSTRAINT; Schema: visor; Owner: -
--

ALTER TABLE ONLY visor.shelves
    ADD CONSTRAINT shelves_pkey PRIMARY KEY (shelf, id);


--
-- Name: archive archive_pkey; Type: CONSTRAINT; Schema: visor_boss; Owner: -
--

ALTER TABLE ONLY visor_boss.archive
    ADD CONSTRAINT archive_pkey PRIMARY KEY (name, id);


--
-- Name: job job_pkey; Type: CONSTRAINT; Schema: visor_boss; Owner: -
--

ALTER TABLE ONLY visor_boss.job
    ADD CONSTRAINT job_pkey PRIMARY KEY (name, id);


--
-- Name: j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5 j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5_pkey; Type: CONSTRAINT; Schema: visor_boss; Owner: -
--

ALTER TABLE ONLY visor_boss.j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5
    ADD CONSTRAINT j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5_pkey PRIMARY KEY (name, id);


--
-- Name: queue queue_pkey; Type: CONSTRAINT; Schema: visor_boss; Owner: -
--

ALTER TABLE ONLY visor_boss.queue
    ADD CONSTRAINT queue_pkey PRIMARY KEY (name);


--
-- Name: schedule schedule_pkey; Type: CONSTRAINT; Schema: visor_boss; Owner: -
--

ALTER TABLE ONLY visor_boss.schedule
    ADD CONSTRAINT schedule_pkey PRIMARY KEY (name);


--
-- Name: subscription subscription_pkey; Type: CONSTRAINT; Schema: visor_boss; Owner: -
--

ALTER TABLE ONLY visor_boss.subscription
    ADD CONSTRAINT subscription_pkey PRIMARY KEY (event, name);


--
-- Name: version version_pkey; Type: CONSTRAINT; Schema: visor_boss; Owner: -
--

ALTER TABLE ONLY visor_boss.version
    ADD CONSTRAINT version_pkey PRIMARY KEY (version);


--
-- Name: jobs_ended_at_idx; Type: INDEX; Schema: visor; Owner: -
--

CREATE INDEX jobs_ended_at_idx ON visor.jobs USING btree (ended_at);


--
-- Name: jobs_lane_position_idx; Type: INDEX; Schema: visor; Owner: -
--

CREATE INDEX jobs_lane_position_idx ON visor.jobs USING btree (lane, "position") WHERE (ended_at IS NULL);


--
-- Name: jobs_owner_idx; Type: INDEX; Schema: visor; Owner: -
--

CREATE INDEX jobs_owner_idx ON visor.jobs USING btree (owner) WHERE (owner IS NOT NULL);


--
-- Name: shelves_shelf_written_at_idx; Type: INDEX; Schema: visor; Owner: -
--

CREATE INDEX shelves_shelf_written_at_idx ON visor.shelves USING btree (shelf, written_at);


--
-- Name: archive_i1; Type: INDEX; Schema: visor_boss; Owner: -
--

CREATE INDEX archive_i1 ON visor_boss.archive USING btree (archived_on);


--
-- Name: j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5_i1; Type: INDEX; Schema: visor_boss; Owner: -
--

CREATE UNIQUE INDEX j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5_i1 ON visor_boss.j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5 USING btree (name, COALESCE(singleton_key, ''::text)) WHERE ((state = 'created'::visor_boss.job_state) AND (policy = 'short'::text));


--
-- Name: j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5_i2; Type: INDEX; Schema: visor_boss; Owner: -
--

CREATE UNIQUE INDEX j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5_i2 ON visor_boss.j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5 USING btree (name, COALESCE(singleton_key, ''::text)) WHERE ((state = 'active'::visor_boss.job_state) AND (policy = 'singleton'::text));


--
-- Name: j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5_i3; Type: INDEX; Schema: visor_boss; Owner: -
--

CREATE UNIQUE INDEX j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5_i3 ON visor_boss.j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5 USING btree (name, state, COALESCE(singleton_key, ''::text)) WHERE ((state <= 'active'::visor_boss.job_state) AND (policy = 'stately'::text));


--
-- Name: j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5_i4; Type: INDEX; Schema: visor_boss; Owner: -
--

CREATE UNIQUE INDEX j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5_i4 ON visor_boss.j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5 USING btree (name, singleton_on, COALESCE(singleton_key, ''::text)) WHERE ((state <> 'cancelled'::visor_boss.job_state) AND (singleton_on IS NOT NULL));


--
-- Name: j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5_i5; Type: INDEX; Schema: visor_boss; Owner: -
--

CREATE INDEX j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5_i5 ON visor_boss.j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5 USING btree (name, start_after) INCLUDE (priority, created_on, id) WHERE (state < 'active'::visor_boss.job_state);


--
-- Name: j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5_pkey; Type: INDEX ATTACH; Schema: visor_boss; Owner: -
--

ALTER INDEX visor_boss.job_pkey ATTACH PARTITION visor_boss.j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5_pkey;


--
-- Name: j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5 dlq_fkey; Type: FK CONSTRAINT; Schema: visor_boss; Owner: -
--

ALTER TABLE ONLY visor_boss.j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5
    ADD CONSTRAINT dlq_fkey FOREIGN KEY (dead_letter) REFERENCES visor_boss.queue(name) ON DELETE RESTRICT DEFERRABLE INITIALLY DEFERRED;


--
-- Name: j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5 q_fkey; Type: FK CONSTRAINT; Schema: visor_boss; Owner: -
--

ALTER TABLE ONLY visor_boss.j54c379fa714714243ddb008a3ebcf2c13b227ef8b6477c7babc2aeb5
    ADD CONSTRAINT q_fkey FOREIGN KEY (name) REFERENCES visor_boss.queue(name) ON DELETE RESTRICT DEFERRABLE INITIALLY DEFERRED;


--
-- Name: queue queue_dead_letter_fkey; Type: FK CONSTRAINT; Schema: visor_boss; Owner: -
--

ALTER TABLE ONLY visor_boss.queue
    ADD CONSTRAINT queue_dead_letter_fkey FOREIGN KEY (dead_letter) REFERENCES visor_boss.queue(name);


--
-- Name: schedule schedule_name_fkey; Type: FK CONSTRAINT; Schema: visor_boss; Owner: -
--

ALTER TABLE ONLY visor_boss.schedule
    ADD CONSTRAINT schedule_name_fkey FOREIGN KEY (name) REFERENCES visor_boss.queue(name) ON DELETE CASCADE;


--
-- Name: subscription subscription_name_fkey; Type: FK CONSTRAINT; Schema: visor_boss; Owner: -
--

ALTER TABLE ONLY visor_boss.subscription
    ADD CONSTRAINT subscription_name_fkey FOREIGN KEY (name) REFERENCES visor_boss.queue(name) ON DELETE CASCADE;


--
-- PostgreSQL database dump complete
--


