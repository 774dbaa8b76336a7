/** A broken promise. `rule` names it in a word or two; the message gives the evidence. */
export class Violation extends Error {
  name = 'Violation';

  constructor(rule, evidence) {
    super(`${rule}: ${evidence}`);
    this.rule = rule;
  }
}
