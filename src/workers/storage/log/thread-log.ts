import type { LogRecord } from '../../engine/state/log.js';
import { ByteWriter } from '../bytes.js';
import { writeRecord } from '../record-codec.js';
import { encodeFrame, type LogPlace, type Part } from './frames.js';

/** A group commit that grows beyond this goes on in another frame, with a sync of its own. */
const FRAME_BYTES = 4 * 1024 * 1024;

/** A restart replays a thread's branches one after another, so together they may leave only this much unsaved. */
const UNSAVED_WORK = 300_000;

export interface LogDevice {
  readonly id: Buffer;
  /** Returns once the bytes are synced. */
  write(bytes: Buffer, offset: number): void;
  close(): void;
}

/** One branch on the log. Any of these may throw, which stops the log. */
export interface LogMember extends Part {
  /** Its records in the frame that is being written. */
  readonly framed: LogRecord[];
  /** How many records and writes its checkpoint lacks. */
  readonly unsavedWork: number;
  /** That frame is durable. Every member `mark`s it before any acts on it. */
  mark(): void;
  synced(seconds: number): void;
  checkpoint(place: LogPlace): void;
  failed(error: Error): void;
}

/**
 * Group commit for the branches of one thread: their records share one order, one write and one sync.
 * A branch's store takes in only what is durable, so no checkpoint is ever ahead of the log.
 */
export class ThreadLog {
  readonly members = new Map<string, LogMember>();
  readonly #device: LogDevice;
  readonly #capacity: number;
  readonly #frame = new ByteWriter();
  #unsynced: { member: LogMember; record: LogRecord }[] = [];
  #frames = 0;
  #offset = 0;
  #syncRequested = false;
  #stopped = false;

  /** Once `capacity` bytes are in use, every branch checkpoints and the space is used again. */
  constructor(device: LogDevice, capacity: number) {
    this.#device = device;
    this.#capacity = capacity;
  }

  /** The end of the durable log. */
  get place(): LogPlace {
    return { id: this.#device.id.toString('hex'), frame: this.#frames };
  }

  append(member: LogMember, record: LogRecord): void {
    this.#unsynced.push({ member, record });
  }

  requestSync(): void {
    this.#syncRequested = true;
  }

  flush(): void {
    // A member may append, and ask for a sync, in turn.
    while (this.#syncRequested) {
      this.#syncRequested = false;
      if (this.#unsynced.length > 0) this.attempt(() => this.#sync());
    }
  }

  /** Checkpoints the branch that is furthest behind, if all together are too far. That staggers their pauses. */
  boundReplay(): void {
    const members = [...this.members.values()];
    if (members.reduce((sum, { unsavedWork }) => sum + unsavedWork, 0) < UNSAVED_WORK) return;
    const [furthest] = members.sort((left, right) => right.unsavedWork - left.unsavedWork);
    this.attempt(() => furthest?.checkpoint(this.place));
  }

  /** Idle branches checkpoint too, so none pins the log. */
  reuseIfFull(): void {
    if (this.#offset < this.#capacity) return;
    this.attempt(() => {
      for (const member of this.members.values()) member.checkpoint(this.place);
      this.#offset = 0;
    });
  }

  leave(member: LogMember): void {
    if (this.members.delete(member.branch) && this.members.size === 0) this.#device.close();
  }

  /** After a failure nothing is tried again: a second sync could succeed for data that the first lost. */
  attempt(action: () => void): boolean {
    if (this.#stopped) return false;
    try {
      action();
      return true;
    } catch (error) {
      this.#stopped = true;
      for (const member of this.members.values()) member.failed(error as Error);
      return false;
    }
  }

  #sync(): void {
    const unsynced = this.#unsynced;
    this.#unsynced = [];
    let parts: LogMember[] = [];
    let size = 0;
    for (const { member, record } of unsynced) {
      if (size >= FRAME_BYTES) {
        this.#write(parts);
        [parts, size] = [[], 0];
      }
      if (member.framed.push(record) === 1) parts.push(member);
      size -= member.encoded.length;
      writeRecord(member.encoded, record);
      size += member.encoded.length;
    }
    this.#write(parts);
  }

  #write(parts: readonly LogMember[]): void {
    const began = performance.now();
    const frame = encodeFrame(this.#frame, this.#device.id, this.#frames + 1, parts);
    this.#device.write(frame, this.#offset);
    this.#frames++;
    this.#offset += frame.length;
    const seconds = (performance.now() - began) / 1000;
    for (const member of parts) member.mark();
    for (const member of parts) {
      member.encoded.clear();
      member.synced(seconds);
    }
  }
}
