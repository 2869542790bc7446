-- Writers take one advisory lock per transaction, which stands in for foreign keys at a fraction
-- of their cost. Ids and emails compare as bytes; they are normalised before they get here.
-- Profiles are read and written whole, which `json` does faster than `jsonb`.

CREATE TABLE installation (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    -- Part of the marker on the records we create.
    id text NOT NULL,
    -- Keys the hashes in `erased`.
    secret bytea NOT NULL
);
INSERT INTO installation (id, secret)
VALUES (left(gen_random_uuid()::text, 8), uuid_send(gen_random_uuid()) || uuid_send(gen_random_uuid()));

-- Each set of rules that has run. The highest generation is the current one.
CREATE TABLE configs (
    fingerprint bigint PRIMARY KEY,
    generation bigint NOT NULL,
    adopted_at timestamptz NOT NULL
);

CREATE TABLE providers (
    id smallint PRIMARY KEY,
    name text NOT NULL,
    former_name text,
    -- The kind and host, such as 'vhx api.vhx.tv'.
    address text NOT NULL,
    -- The items whose holders the last finished listing covered. Null before the first.
    listed_for jsonb,
    cursor text,
    -- `_from` is when a poll began, `_at` when it ended.
    full_from timestamptz,
    polled_from timestamptz,
    polled_at timestamptz,
    tried_from timestamptz,
    tried_at timestamptz,
    poll_error text,
    skipped bigint NOT NULL DEFAULT 0,
    skipped_reasons text[] NOT NULL DEFAULT '{}',
    -- The last listing could read every row.
    listed_whole boolean NOT NULL DEFAULT false,
    -- Records that polls have met since absences were last settled. They may be another account's.
    newcomers bigint NOT NULL DEFAULT 0,
    -- Asks for a complete poll now.
    wanted_at timestamptz,
    -- Asks that the next poll be a full listing.
    relist_at timestamptz,
    -- A vanished record is back, so after the next listing the others are read by id.
    reappeared boolean NOT NULL DEFAULT false,
    -- A poll has stored changes and not finished, so the guard cannot count yet.
    unsettled_since timestamptz,
    -- Why it is set aside, and whether that has lasted past retry_for.
    aside text,
    gave_up boolean NOT NULL DEFAULT false,
    lease_epoch bigint NOT NULL DEFAULT 0,
    lease_held boolean NOT NULL DEFAULT false,
    UNIQUE (name) DEFERRABLE INITIALLY DEFERRED
);

CREATE SEQUENCE customer_ids;
CREATE TABLE customers (
    id bigint PRIMARY KEY,
    profile json NOT NULL,
    -- Every record's name, email, company and phone, lower-cased.
    search text COLLATE "C" NOT NULL,
    hash bigint NOT NULL,
    -- Customers that share an email with this one, or once did.
    rivals bigint[],
    wake_at timestamptz
);
CREATE INDEX customers_waking ON customers (wake_at) WHERE wake_at IS NOT NULL;

-- A listing notes the rows it has seen as one bit per slot.
CREATE SEQUENCE slots;
CREATE TABLE records (
    remote_id text COLLATE "C" NOT NULL,
    provider_id smallint NOT NULL,
    -- The link.
    customer_id bigint NOT NULL,
    profile json NOT NULL,
    email_key text COLLATE "C",
    email_since timestamptz NOT NULL,
    pinned boolean NOT NULL DEFAULT false,
    presence text NOT NULL DEFAULT 'live' CHECK (presence IN ('live', 'gone', 'vanished')),
    memory jsonb,
    hash bigint NOT NULL,
    slot bigint NOT NULL,
    created_at timestamptz NOT NULL,
    read_at timestamptz NOT NULL,
    PRIMARY KEY (remote_id, provider_id)
);
CREATE INDEX records_by_customer ON records (customer_id);
CREATE INDEX records_by_email ON records (email_key) WHERE email_key IS NOT NULL;

CREATE TABLE holdings (
    remote_id text COLLATE "C" NOT NULL,
    provider_id smallint NOT NULL,
    record_id text COLLATE "C" NOT NULL,
    items jsonb NOT NULL,
    state text NOT NULL,
    until timestamptz,
    -- The origin, and what backs it. Null for one that we do not manage.
    ledger jsonb,
    hash bigint NOT NULL,
    slot bigint NOT NULL,
    read_at timestamptz NOT NULL,
    PRIMARY KEY (remote_id, provider_id)
);
CREATE INDEX holdings_by_record ON holdings (record_id, provider_id);

-- Numbers changes and conflicts alike.
CREATE SEQUENCE change_ids;

-- Open changes only. A finished one moves to `history`.
CREATE TABLE changes (
    id bigint PRIMARY KEY,
    customer_id bigint NOT NULL,
    provider_id smallint NOT NULL,
    action text NOT NULL CHECK (action IN ('create', 'update', 'grant', 'revoke')),
    item text,
    write jsonb NOT NULL,
    basis jsonb NOT NULL,
    reason text NOT NULL,
    state text NOT NULL CHECK (state IN ('pending', 'held', 'parked', 'manual')),
    note text,
    by_hand boolean NOT NULL,
    dismissed boolean NOT NULL DEFAULT false,
    -- The guard.
    class text,
    sources smallint[] NOT NULL,
    judged boolean NOT NULL,
    approved boolean NOT NULL DEFAULT false,
    -- The sources that a revoke has yet to hear from, about a time after `asked_at`.
    unconfirmed smallint[] NOT NULL,
    asked_at timestamptz NOT NULL,
    -- Dates their word. Null once it is void, as after an attempt that failed.
    confirmed_at timestamptz,
    asked_again boolean NOT NULL DEFAULT false,
    -- The queue.
    fresh boolean NOT NULL,
    created_at timestamptz NOT NULL,
    due_at timestamptz NOT NULL,
    attempts integer NOT NULL DEFAULT 0,
    failing_since timestamptz,
    -- It has failed for retry_for, so `sync` leaves it for later.
    resting boolean NOT NULL DEFAULT false,
    -- Set while a request may be in flight.
    sent_at timestamptz,
    -- An earlier request had an unclear outcome, and may land until this time.
    doubt_until timestamptz,
    looked_at timestamptz,
    -- The vendor said that it exists already.
    clashed boolean NOT NULL DEFAULT false,
    landed boolean NOT NULL DEFAULT false,
    wanted boolean NOT NULL DEFAULT true,
    step text GENERATED ALWAYS AS (CASE
        WHEN sent_at IS NOT NULL THEN 'flight'
        WHEN state <> 'pending' OR landed THEN NULL
        WHEN NOT judged THEN 'judge'
        WHEN cardinality(unconfirmed) > 0 THEN 'confirm'
        ELSE 'send'
    END) STORED
);
CREATE INDEX changes_by_customer ON changes (customer_id);
CREATE INDEX changes_by_state ON changes (state, provider_id, id);
CREATE INDEX changes_by_step ON changes (step, provider_id, fresh, due_at, id);
CREATE INDEX changes_creating ON changes (provider_id)
    WHERE action = 'create' AND (sent_at IS NOT NULL OR doubt_until IS NOT NULL);

CREATE TABLE history (
    id bigint PRIMARY KEY,
    customer_id bigint NOT NULL,
    provider_id smallint NOT NULL,
    action text NOT NULL,
    write jsonb NOT NULL,
    reason text NOT NULL,
    outcome text NOT NULL CHECK (outcome IN ('done', 'done_by_hand', 'withdrawn')),
    approved boolean NOT NULL,
    -- The guard class that it counts against for an hour.
    counts_as text,
    at timestamptz NOT NULL
);
CREATE INDEX history_by_customer ON history (customer_id);
CREATE INDEX history_by_time ON history (at);
CREATE INDEX history_for_guard ON history (counts_as, provider_id, at) WHERE counts_as IS NOT NULL;

CREATE TABLE conflicts (
    id bigint PRIMARY KEY,
    customer_id bigint NOT NULL,
    kind text NOT NULL,
    detail text NOT NULL,
    dismissed boolean NOT NULL DEFAULT false,
    created_at timestamptz NOT NULL
);
CREATE INDEX conflicts_by_customer ON conflicts (customer_id);

-- Customers to plan again, a batch to a row.
CREATE SEQUENCE dirty_ids;
CREATE TABLE dirty (
    id bigint NOT NULL,
    fresh boolean NOT NULL,
    after_edit boolean NOT NULL,
    customers bigint[] NOT NULL,
    PRIMARY KEY (fresh, id)
);
-- A row lives for seconds, so it is not worth compressing.
ALTER TABLE dirty ALTER customers SET STORAGE EXTERNAL;
CREATE INDEX dirty_after_edit ON dirty (id) WHERE after_edit;

-- Things to read again. Repeats collapse into one row.
CREATE TABLE cues (
    provider_id smallint NOT NULL,
    kind text NOT NULL,
    remote_id text COLLATE "C" NOT NULL,
    fresh boolean NOT NULL,
    -- Rises with each repeat, so that one arriving during the read is not lost.
    version bigint NOT NULL DEFAULT 0,
    due_at timestamptz NOT NULL,
    attempts integer NOT NULL DEFAULT 0,
    PRIMARY KEY (remote_id, kind, provider_id)
);
CREATE INDEX cues_due ON cues (provider_id, fresh, due_at);

-- Holdings that cannot be listed, and are read one by one.
CREATE TABLE tracked (
    provider_id smallint NOT NULL,
    remote_id text COLLATE "C" NOT NULL,
    read_at timestamptz,
    due_at timestamptz NOT NULL,
    -- It may earn something, and we could not tell for whom.
    stray boolean NOT NULL DEFAULT false,
    PRIMARY KEY (remote_id, provider_id)
);
CREATE INDEX tracked_strays ON tracked (provider_id) WHERE stray;
CREATE INDEX tracked_due ON tracked (provider_id, due_at);

-- Mapped ids that their vendor does not know.
CREATE TABLE unknown_items (
    provider_id smallint NOT NULL,
    item text NOT NULL,
    reason text NOT NULL,
    by_listing boolean NOT NULL,
    PRIMARY KEY (provider_id, item)
);

-- Keyed hashes of the emails and record ids of people who were erased.
CREATE TABLE erased (
    hash bytea PRIMARY KEY,
    -- A random number that one person's hashes share, so that they are dropped together.
    erasure bigint NOT NULL
);

-- When each rate budget is next free. Losing it in a crash costs nothing.
CREATE UNLOGGED TABLE pace (budget text PRIMARY KEY, free_at timestamptz NOT NULL);

-- Running counts, so that status and metrics never scan.
CREATE TABLE tallies (
    -- 'customers', 'records', 'holdings', 'conflicts', or the state of changes.
    what text NOT NULL,
    provider_id smallint NOT NULL,
    action text NOT NULL,
    n bigint NOT NULL,
    PRIMARY KEY (what, provider_id, action)
);

CREATE TABLE activity (
    hour timestamptz NOT NULL,
    provider_id smallint NOT NULL,
    action text NOT NULL,
    n bigint NOT NULL,
    PRIMARY KEY (hour, provider_id, action)
);

DO $make$
DECLARE
    counted record;
    event record;
BEGIN
    FOR counted IN SELECT * FROM (VALUES
        ('customers', $$'customers'$$, '0', $$''$$, 'true'),
        ('records', $$'records'$$, 'provider_id', $$''$$, $$presence = 'live'$$),
        ('holdings', $$'holdings'$$, 'provider_id', $$''$$, $$state <> '(gone)'$$),
        ('conflicts', $$'conflicts'$$, '0', $$''$$, 'NOT dismissed'),
        ('changes', 'state', 'provider_id', 'action', 'NOT dismissed')
    ) AS t (name, what, provider, action, included) LOOP
        FOR event IN SELECT * FROM (VALUES
            ('insert', 'NEW TABLE AS added', 'SELECT *, 1 AS n FROM added'),
            ('delete', 'OLD TABLE AS removed', 'SELECT *, -1 AS n FROM removed'),
            ('update', 'NEW TABLE AS added OLD TABLE AS removed',
             'SELECT *, 1 AS n FROM added UNION ALL SELECT *, -1 FROM removed')
        ) AS t (verb, tables, signed_rows) LOOP
            CONTINUE WHEN counted.name = 'customers' AND event.verb = 'update';
            EXECUTE format($f$
                CREATE FUNCTION tally_%1$s_%2$s() RETURNS trigger LANGUAGE plpgsql AS $body$ BEGIN
                    INSERT INTO tallies
                    SELECT %3$s::text, %4$s::smallint, %5$s::text, sum(n) FROM (%6$s) AS signed
                    WHERE %7$s GROUP BY 1, 2, 3 HAVING sum(n) <> 0
                    ON CONFLICT (what, provider_id, action) DO UPDATE SET n = tallies.n + excluded.n;
                    RETURN NULL;
                END $body$;
                CREATE TRIGGER tally_%2$s AFTER %2$s ON %1$s REFERENCING %8$s
                FOR EACH STATEMENT EXECUTE FUNCTION tally_%1$s_%2$s();
            $f$, counted.name, event.verb, counted.what, counted.provider, counted.action,
                event.signed_rows, counted.included, event.tables);
        END LOOP;
    END LOOP;
END $make$;

-- Done changes are counted for good: pruning history does not lower the counts.
CREATE FUNCTION tally_history() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    INSERT INTO tallies
    SELECT 'done', provider_id, action, count(*) FROM added WHERE outcome = 'done' GROUP BY 2, 3
    ON CONFLICT (what, provider_id, action) DO UPDATE SET n = tallies.n + excluded.n;
    INSERT INTO activity
    SELECT date_trunc('hour', at, 'UTC'), provider_id, action, count(*)
    FROM added WHERE outcome = 'done' GROUP BY 1, 2, 3
    ON CONFLICT (hour, provider_id, action) DO UPDATE SET n = activity.n + excluded.n;
    RETURN NULL;
END $$;
CREATE TRIGGER tally_insert AFTER INSERT ON history REFERENCING NEW TABLE AS added
FOR EACH STATEMENT EXECUTE FUNCTION tally_history();
