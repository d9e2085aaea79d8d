CREATE TABLE experiments (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    is_active INTEGER NOT NULL,
    -- A ratefront.v1.Experiment.
    status BLOB NOT NULL,
    -- JSON: progress, history and bands, and in lockstep each island's memory and pool.
    ledger TEXT NOT NULL
);

CREATE TABLE parts (
    experiment TEXT NOT NULL REFERENCES experiments (id) ON DELETE CASCADE,
    id INTEGER NOT NULL,
    -- A ratefront.v1.Score.
    score BLOB NOT NULL,
    reference_distortion INTEGER,
    body BLOB NOT NULL,
    PRIMARY KEY (experiment, id)
);

-- The candidates of several parts. A whole part is a candidate by itself.
CREATE TABLE models (
    experiment TEXT NOT NULL REFERENCES experiments (id) ON DELETE CASCADE,
    id INTEGER NOT NULL,
    -- The parts' ids, eight little-endian bytes each.
    parts BLOB NOT NULL,
    PRIMARY KEY (experiment, id)
);

-- Blobs by hash, in chunks of a megabyte. Experiments share them.
CREATE TABLE chunks (
    hash TEXT NOT NULL,
    position INTEGER NOT NULL,
    data BLOB NOT NULL,
    PRIMARY KEY (hash, position)
);

CREATE TABLE blob_uses (
    experiment TEXT NOT NULL REFERENCES experiments (id) ON DELETE CASCADE,
    hash TEXT NOT NULL,
    PRIMARY KEY (experiment, hash)
);
