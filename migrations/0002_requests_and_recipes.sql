-- The audit trail: every request from the MES, with its outcome. Also the outbox of responses.
CREATE TABLE requests (
    number      INTEGER PRIMARY KEY,
    target      TEXT    NOT NULL,
    op          TEXT    NOT NULL,
    id          TEXT,              -- null if it had none that we could read
    time        INTEGER NOT NULL,
    payload     BLOB    NOT NULL,  -- of an oversized one, only the start
    digest      TEXT,              -- of op and arguments
    repeats     INTEGER,           -- the number of the first request with this id
    reply_to    TEXT,
    correlation BLOB,
    started     INTEGER,           -- from here on, something may have been sent
    answered    INTEGER,
    status      TEXT,
    response    TEXT,
    published   INTEGER NOT NULL DEFAULT 0  -- 1: the broker took the response; 2: it refused
);
CREATE UNIQUE INDEX requests_by_id ON requests (target, id) WHERE id IS NOT NULL AND repeats IS NULL;
CREATE INDEX requests_unpublished ON requests (number) WHERE published = 0;

-- The recipe library. `content` is an encoded SECS-II item: the body, or a formatted recipe's commands.
CREATE TABLE recipe_contents (
    hash    TEXT    NOT NULL,
    form    TEXT    NOT NULL,
    content BLOB    NOT NULL,
    PRIMARY KEY (hash, form)
);

CREATE TABLE recipe_versions (
    library  TEXT    NOT NULL,
    name     TEXT    NOT NULL,
    version  INTEGER NOT NULL,
    hash     TEXT    NOT NULL,
    form     TEXT    NOT NULL,
    extra    BLOB    NOT NULL,  -- what travels with it but is not content: MDLN and SOFTREV, or attributes
    time     INTEGER NOT NULL,
    source   TEXT    NOT NULL,
    approved INTEGER,           -- when; at most one version of a name has it
    PRIMARY KEY (library, name, version),
    UNIQUE (library, name, hash, form)
);
