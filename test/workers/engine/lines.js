/** Leaves out the notices. */
export const replies = (lines) => lines.filter((line) => !line.startsWith('*'));

/** Lines tagged `@0`, `@1`, and so on. */
export const many = (length, line) => Array.from({ length }, (_, index) => `@${index} ${line(index)}`);
