/** Subjects come from the application, so there may be no end to them. */
const MOST_OF_A_KIND = 100;

const WARNED = { BRANCHLINE_UNKNOWN_OPTION: new Set<string>(), BRANCHLINE_NESTED_CALL: new Set<string>() };

/** Gives a process warning, unless there has been one of this kind about this subject. */
export function warnOnce(code: keyof typeof WARNED, subject: string, compose: () => string): void {
  const subjects = WARNED[code];
  if (subjects.has(subject) || subjects.size >= MOST_OF_A_KIND) return;
  subjects.add(subject);
  process.emitWarning(compose(), { type: 'BranchlineWarning', code });
}
