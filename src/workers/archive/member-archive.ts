import { isDeepStrictEqual } from 'node:util';
import { crc32 } from 'node:zlib';
import type { CommitRecord } from '../engine/state/log.js';
import type { Chunk } from '../storage/chunk-codec.js';
import { decodeRecords } from '../storage/record-codec.js';
import { Damage } from '../storage/storage-error.js';
import { chunksIn, folderNameOf, type Member, type Roster } from './archive-file.js';
import { passesThrough, type Starts } from './timeline.js';

export interface ArchiveReader {
  /** A name for each member that it has. */
  readonly folders: readonly string[];
  /** The paths of a member's files, in the order of their names. */
  files(folder: string): string[];
  read(path: string): Buffer;
}

/** A roster that a branch came to have at some moment after `after`, and by `by`. */
export interface DatedRoster extends Omit<Roster, 'starts'> {
  readonly after: number;
  readonly by: number;
}

/** One member's files, checked: how far they carry it on from `base`, which is its backup's time or else zero. */
export class MemberArchive {
  readonly member: Member;
  readonly rosters: DatedRoster[] = [];
  /** It has every commit after the base, up to this time. */
  reach: number;
  /** The latest time of any commit that it has. */
  newest = 0;
  /** Why it goes no further, unless it simply ends. This completes "The archive of A …". */
  fault: string | undefined;
  readonly #reader: ArchiveReader;
  readonly #base: number;
  /** Where in the branch's life the backup was taken. */
  readonly #point: string | undefined;
  /** The first chunk that is needed, and the files from there on. */
  #start = 0;
  #paths: string[] = [];
  /** Without its commits, which would keep their whole file in memory. */
  #last: Pick<Chunk, 'number' | 'time' | 'roster'> | undefined;
  #starts: Starts = [];
  #isForeign = false;

  constructor(reader: ArchiveReader, member: Member, base: number, point?: string) {
    this.member = member;
    this.#reader = reader;
    this.#point = point;
    this.reach = this.#base = base;
    const paths = reader.files(folderNameOf(member));
    if (paths.length > 0) this.#check(paths);
    else if (base > 0 && reader.folders.some((other) => this.#isNamesake(other)))
      this.fault = 'belongs to another cluster, or to another restore of this one';
    else this.fault = `is missing: no folder ${folderNameOf(member)} has any files`;
  }

  /** The commits after the base and up to a time within reach, in the order of the log. */
  *commits(until: number): Generator<CommitRecord[]> {
    if (until <= this.#base) return;
    let next = this.#start;
    for (const path of this.#paths) {
      for (const chunk of this.#chunks(path)) {
        if (chunk instanceof Damage || chunk.number !== next) continue;
        const commits = decodeRecords(chunk.commits) as CommitRecord[];
        yield commits.filter(({ time }) => time > this.#base && time <= until);
        if (chunk.mark >= until) return;
        next++;
      }
    }
    throw new Error(`the archive of ${this.member.name} changed while it was being read`);
  }

  /** Files overlap, since a term writes again what its predecessor may not have finished. */
  #check(paths: readonly string[]): void {
    const sums = new Map<number, number>();
    let damage: string | undefined;
    let final: Chunk | undefined;
    for (const path of paths) {
      if (this.fault === undefined) this.#paths.push(path);
      let isFirst = true;
      for (const chunk of this.#chunks(path)) {
        if (chunk instanceof Damage) {
          damage = `cannot be read: ${path} ${chunk.message}`;
          continue;
        }
        // Files come in the order of their first chunks, so no earlier chunk will come again.
        if (isFirst) for (const number of sums.keys()) if (number < chunk.number) sums.delete(number);
        isFirst = false;
        const sum = crc32(chunk.commits, chunk.time >>> 0) | 0;
        if (chunk.number > (this.#last?.number ?? -1)) {
          this.#follow(chunk, path, damage);
          sums.set(chunk.number, sum);
          [damage, final] = [undefined, chunk];
          if (this.#isForeign) return;
        } else if ((sums.get(chunk.number) ?? sum) !== sum) {
          this.reach = this.#base;
          this.fault = `has two histories, which part in ${path}; remove the files that an older copy of its data wrote`;
          return;
        }
      }
    }
    this.fault ??= damage;
    if (final === undefined) return;
    const commits = decodeRecords(final.commits) as CommitRecord[];
    this.newest = commits.reduce((latest, { time }) => Math.max(latest, time), final.before);
  }

  #follow(chunk: Chunk, path: string, damage: string | undefined): void {
    const [last, base] = [this.#last, this.#base];
    this.#last = { number: chunk.number, time: chunk.time, roster: chunk.roster };
    if (chunk.roster !== (last?.roster ?? '')) this.#takeRoster(chunk, last?.time ?? 0);
    const tooEarly = base > 0 ? 'begins after the backup was taken' : 'begins after the branch did';
    if (chunk.missed > base) {
      this.fault ??= last ? 'has a gap, since the branch ran without --archive' : tooEarly;
    } else if (chunk.before <= base) {
      // The backup has all that came earlier, so it is no matter what became of those chunks.
      [this.#start, this.#paths, this.fault] = [chunk.number, [path], undefined];
    } else if (last?.number !== chunk.number - 1) {
      this.fault ??= damage ?? (last ? `has a gap before ${path}` : `${tooEarly}, with ${path}`);
    }
    if (this.fault !== undefined || chunk.mark <= this.reach) return;
    // The first mark past the backup settles what the backup should hold.
    this.#isForeign =
      this.reach === base && this.#point !== undefined && !passesThrough(this.#starts, this.#point);
    if (this.#isForeign)
      this.fault = 'does not continue this backup: the two come from different copies of its data folder';
    else this.reach = chunk.mark;
  }

  #takeRoster({ roster, time }: Chunk, after: number): void {
    const { peers, fences, starts } = JSON.parse(roster) as Roster;
    const known = this.rosters.at(-1);
    this.#starts = starts;
    if (!isDeepStrictEqual([peers, fences], [known?.peers, known?.fences]))
      this.rosters.push({ peers, fences, after, by: time });
  }

  *#chunks(path: string): Generator<Chunk | Damage> {
    try {
      yield* chunksIn(this.member, this.#reader.read(path));
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      yield error;
    }
  }

  #isNamesake(folder: string): boolean {
    return folder.startsWith(`${this.member.name}.`) && folder !== folderNameOf(this.member);
  }
}
