-- Facts of its payment beyond its state, such as when it was bought. Null for most holdings.
ALTER TABLE holdings ADD payment jsonb;

-- An earlier version stored this provider's rows, and this one may read them differently. It stays
-- set until a full listing has read them all, and what that changed has been planned.
ALTER TABLE providers ADD rereading text CHECK (rereading IN ('listing', 'planning'));
UPDATE providers SET rereading = 'listing', relist_at = now()
WHERE EXISTS (SELECT FROM records WHERE provider_id = providers.id);

-- A hash of the keys that decide how its rows are read. A change sets `rereading` too.
ALTER TABLE providers ADD reading_settings bigint;
