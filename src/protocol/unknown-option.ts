import { quote } from './problem.js';

/** What other libraries call an option, where the spelling gives no clue. */
const SYNONYMS: Readonly<Record<string, RegExp>> = {
  id: /idempot|dedup|^(key|once|nonce|ref|reference)$|(Id|ID|_id)$/,
  memo: /^(description|note|comment|narration|message|reason)$/i,
  seconds: /expir|ttl|timeout|duration/i,
  deadlineMs: /timeout/i,
  patienceMs: /timeout/i,
  retries: /attempts/i,
  pageSize: /limit/i,
  after: /cursor|since/i,
  data: /dir|folder|path/i,
  secret: /password|token/i,
};

/** A warning's text. It suggests the real option that is nearest, if any is near. */
export function describeUnknownOption(call: string, name: string, known: readonly string[]): string {
  const meant = nearest(name, known);
  const hint = meant === undefined ? `it takes ${known.join(', ')}` : `did you mean "${meant}"?`;
  return `${call} ignores the unknown option ${quote(name)}; ${hint}`;
}

function nearest(name: string, known: readonly string[]): string | undefined {
  const plain = name.toLowerCase().replace(/[_-]/g, '');
  const [closest] = known
    .map((real) => ({ real, edits: editDistance(plain, real.toLowerCase()) }))
    .sort((left, right) => left.edits - right.edits);
  if (closest !== undefined && closest.edits <= Math.ceil(closest.real.length / 3)) return closest.real;
  return (
    known.find((real) => SYNONYMS[real]?.test(name)) ??
    known.find((real) => plain.startsWith(real.toLowerCase()) || plain.endsWith(real.toLowerCase()))
  );
}

function editDistance(left: string, right: string): number {
  let row = Array.from({ length: right.length + 1 }, (_, index) => index);
  for (const letter of left) {
    let [diagonal, before] = [Infinity, Infinity];
    row = row.map((above, index) => {
      before = Math.min(above + 1, before + 1, diagonal + Number(letter !== right[index - 1]));
      diagonal = above;
      return before;
    });
  }
  return row.at(-1) ?? 0;
}
