export const WAIT_POLICIES = ['wound-wait', 'wait-die', 'no-wait'] as const;

export type WaitPolicy = (typeof WAIT_POLICIES)[number];
