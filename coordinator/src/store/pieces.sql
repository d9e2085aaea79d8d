-- An input that is split is stored as a blob for each piece, and not whole.
CREATE TABLE pieces (
    experiment TEXT NOT NULL REFERENCES experiments (id) ON DELETE CASCADE,
    piece INTEGER NOT NULL,
    hash TEXT NOT NULL,
    PRIMARY KEY (experiment, piece)
);
