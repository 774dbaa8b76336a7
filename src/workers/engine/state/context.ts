import type { Clock } from './clock.js';
import type { Fences } from './fences.js';
import type { Host } from './host.js';
import type { Journal } from './journal.js';
import type { Peers } from './peers.js';
import type { Versions } from './versions.js';

/** What the roles within one branch share. */
export interface Context {
  readonly host: Host;
  readonly clock: Clock;
  readonly journal: Journal;
  readonly peers: Peers;
  readonly fences: Fences;
  readonly versions: Versions;
  /** The branch is stopping: commits under way finish, and nothing new begins. */
  draining: boolean;
}
