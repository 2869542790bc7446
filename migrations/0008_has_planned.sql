-- Until a plan has been saved, `dirty` holds everyone who needs one. An earlier version does not set
-- this flag, so a database that one has run on counts as planned.
ALTER TABLE installation ADD has_planned boolean NOT NULL DEFAULT false;
UPDATE installation SET has_planned = EXISTS (SELECT FROM configs);
