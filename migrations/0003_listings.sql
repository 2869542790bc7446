-- The latest `wanted_at` that a listing has answered. Polls go on during a listing, so
-- `tried_from` no longer tells.
ALTER TABLE providers ADD served_at timestamptz;
UPDATE providers SET served_at = tried_from;

-- It earned something when it was last read.
ALTER TABLE tracked ADD earning boolean NOT NULL DEFAULT true;

-- Listings that have not finished.
CREATE TABLE listings (
    provider_id smallint NOT NULL,
    -- The one list that it reads, or JSON null for all of them.
    part jsonb NOT NULL,
    began_at timestamptz NOT NULL,
    -- A hash of the settings under which its steps hold. Null if it must start again.
    settings bigint,
    for_sync boolean NOT NULL DEFAULT false,
    pages bigint NOT NULL DEFAULT 0,
    saved_at timestamptz NOT NULL,
    skipped bigint NOT NULL DEFAULT 0,
    skipped_reasons text[] NOT NULL DEFAULT '{}',
    -- Those of the provider's newcomers that it vouches for once it finishes.
    newcomers bigint NOT NULL DEFAULT 0,
    failures integer NOT NULL DEFAULT 0,
    -- The first and the latest failure since it last stored a page.
    failing_since timestamptz,
    failed_at timestamptz,
    error text,
    PRIMARY KEY (provider_id, part)
);

-- A listing's progress, appended with each batch of pages.
CREATE TABLE listing_steps (
    provider_id smallint NOT NULL,
    part jsonb NOT NULL,
    step integer NOT NULL,
    -- The new position in each list that moved on.
    bookmarks jsonb NOT NULL,
    -- The slots of the stored rows that it saw, as pairs of first and last.
    seen bigint[] NOT NULL,
    PRIMARY KEY (provider_id, part, step)
);

-- Customers that an unfinished listing has changed. The guard cannot count their changes yet.
CREATE TABLE unsettled (
    customer_id bigint NOT NULL,
    class text NOT NULL,
    provider_id smallint NOT NULL,
    part jsonb NOT NULL,
    since timestamptz NOT NULL,
    PRIMARY KEY (customer_id, class, provider_id, part)
);
CREATE INDEX unsettled_by_listing ON unsettled (provider_id, part);

-- How each list's total stood to what is stored, at a vendor that cannot list what changed.
CREATE TABLE list_totals (
    provider_id smallint NOT NULL,
    part jsonb NOT NULL,
    baseline jsonb NOT NULL,
    PRIMARY KEY (provider_id, part)
);
