ALTER TABLE records
    -- The account that a customer with several at one provider signs in to.
    ADD chosen boolean NOT NULL DEFAULT false,
    -- Its email before the last change, until a person decides whose record it is.
    ADD former_email_key text;

ALTER TABLE providers
    -- Rows read before this may be out of date, until a poll that began after it succeeds.
    ADD stale_before timestamptz,
    -- Its last holder was a daemon, so polls are expected on its interval.
    ADD held_by_daemon boolean NOT NULL DEFAULT false;

-- Email keys were made by an older rule, and custsync must make them again.
ALTER TABLE installation ADD rekey_emails boolean NOT NULL DEFAULT true;

-- How many of the audit's findings each customer has. Those with none have no row.
CREATE TABLE findings (
    customer_id bigint PRIMARY KEY,
    payment_without_access integer NOT NULL,
    access_without_payment integer NOT NULL,
    unknown integer NOT NULL
);

DO $make$
DECLARE event record;
BEGIN
    FOR event IN SELECT * FROM (VALUES ('insert', 'NEW', 1), ('delete', 'OLD', -1)) AS t (verb, side, sign) LOOP
        EXECUTE format($f$
            CREATE FUNCTION tally_findings_%1$s() RETURNS trigger LANGUAGE plpgsql AS $body$ BEGIN
                INSERT INTO tallies
                SELECT 'findings', 0, kind, sum(n) * %3$s FROM changed, LATERAL (VALUES
                    ('payment_without_access', payment_without_access),
                    ('access_without_payment', access_without_payment),
                    ('unknown', unknown)) AS counts (kind, n)
                GROUP BY kind HAVING sum(n) <> 0
                ON CONFLICT (what, provider_id, action) DO UPDATE SET n = tallies.n + excluded.n;
                RETURN NULL;
            END $body$;
            CREATE TRIGGER tally_%1$s AFTER %1$s ON findings REFERENCING %2$s TABLE AS changed
                FOR EACH STATEMENT EXECUTE FUNCTION tally_findings_%1$s();
        $f$, event.verb, event.side, event.sign);
    END LOOP;
END $make$;

-- Everyone is planned again, which counts their findings. Revokes that follow only from that are held.
INSERT INTO dirty
SELECT nextval('dirty_ids'), false, true, ARRAY(SELECT generate_series(first, least(first + 999, last)))
FROM (SELECT max(id) AS last FROM customers) AS t, generate_series(1, last, 1000) AS first;
