-- The sum of the digests of this row and of the experiment's parts and models. NULL in a row that was last
-- written under the first schema.
ALTER TABLE experiments ADD COLUMN checksum INTEGER;
