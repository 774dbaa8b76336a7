import { formatReply } from '../../protocol/language/replies.js';
import type { Answer } from '../../protocol/session/answer.js';
import { explainAbort } from '../abort-reasons.js';

/** Says why a command did not get the answer that it should have. */
export function describeAnswer(answer: Answer): string {
  if (answer.kind === 'lost' || answer.kind === 'error') return answer.message;
  if (answer.kind !== 'aborted') return `the cluster answered ${formatReply(answer)}`;
  if (answer.reason !== 'unavailable') return `the cluster aborted it (${answer.reason})`;
  return explainAbort(answer.reason, answer.cause);
}

/** The JSON of a reply such as `A = […]`. Any other answer is thrown. */
export function jsonOf(answer: Answer): unknown {
  if (answer.kind !== 'value') throw new Error(describeAnswer(answer));
  return JSON.parse(answer.text);
}
