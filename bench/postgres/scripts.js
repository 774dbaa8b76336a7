// PostgreSQL's side of each work, as pgbench scripts. Where the two systems differ, it gets the lighter
// job: its history has no index and no running balance, and a batch is drawn inside the server.
import { OPENING_BALANCE } from '../load/ledger.js';

const BATCH = 2000;

export function schema(accounts) {
  return [
    'DROP TABLE IF EXISTS accounts, history',
    // Room on each page lets an update leave the index alone.
    'CREATE TABLE accounts (id int PRIMARY KEY, balance bigint NOT NULL CHECK (balance >= 0)) WITH (fillfactor = 70)',
    'CREATE TABLE history (account int, amount bigint, time timestamptz)',
    `INSERT INTO accounts SELECT id, ${OPENING_BALANCE} FROM generate_series(0, ${accounts - 1}) AS id`,
    'VACUUM ANALYZE',
    'CHECKPOINT',
  ];
}

const PICK = String.raw`
\set payer random(0, :accounts - 1)
\set payee (:payer + random(1, :accounts - 1)) % :accounts`;

const move = (account, amount) => `
WITH moved AS (UPDATE accounts SET balance = balance + ${amount} WHERE id = ${account} RETURNING id)
INSERT INTO history SELECT id, ${amount}, now() FROM moved;`;

const INTERACTIVE = `${PICK}
BEGIN;${move(':payer', -1)}${move(':payee', 1)}
COMMIT;`;

const ORDERED = String.raw`${PICK}
\if :payer < :payee
BEGIN;${move(':payer', -1)}${move(':payee', 1)}
\else
BEGIN;${move(':payee', 1)}${move(':payer', -1)}
\endif
COMMIT;`;

const ONE_STATEMENT = `${PICK}
WITH moved AS (
  UPDATE accounts SET balance = balance + CASE id WHEN :payer THEN -1 ELSE 1 END
  WHERE id IN (:payer, :payee) RETURNING id
)
INSERT INTO history SELECT id, CASE id WHEN :payer THEN -1 ELSE 1 END, now() FROM moved;`;

/** Each account is updated once, by its net amount, and in order, so that two batches cannot deadlock. */
const SET_BASED = `
WITH transfers AS MATERIALIZED (
  SELECT floor(random() * :accounts::int)::int AS payer, 1 + floor(random() * (:accounts::int - 1))::int AS step
  FROM generate_series(1, ${BATCH})
), entries AS (
  SELECT payer AS account, -1 AS amount FROM transfers
  UNION ALL
  SELECT (payer + step) % :accounts::int, 1 FROM transfers
), moved AS (
  UPDATE accounts SET balance = balance + net.amount
  FROM (SELECT account, sum(amount) AS amount FROM entries GROUP BY account ORDER BY account) AS net
  WHERE id = net.account
)
INSERT INTO history SELECT account, amount, now() FROM entries;`;

/** `transfers` is how many one run of the script commits. */
export const SCRIPTS = {
  interactive: { text: INTERACTIVE, transfers: 1 },
  ordered: { text: ORDERED, transfers: 1 },
  oneStatement: { text: ONE_STATEMENT, transfers: 1 },
  setBased: { text: SET_BASED, transfers: BATCH },
};
