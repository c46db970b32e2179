/** Large copies into and out of the arena, by the C library on every thread. */

import { ranges } from "../job.ts";
import { THREADS } from "../limits.ts";
import { machine } from "../machine.ts";
import { libc } from "./libc.ts";
import { addressOf, COPY } from "./libraries.ts";

/** A copy of so many bytes is worth a call, or a thread's turn. */
const LEAST_BYTES = 2 ** 17;
const MOST_TASKS = 32;
const RECORD = 4;
const CALL = { name: "foreign call", source: () => "export fn run(args, scratch) { foreign(args); }" };

/** Whether {@linkcode copyTogether} can take an array of so many bytes. */
export function suitsCopy(bytes: number): boolean {
  return bytes >= LEAST_BYTES && libc() !== undefined;
}

/** Copies `from` to `to`. JavaScript would take shared memory a word at a time, and each new page's fault on one thread. */
export function copyTogether(to: Float64Array, from: Float64Array): void {
  const { entry, id, code } = machine().routine(CALL, 8);
  const { memory: { buffer }, spare, pool } = machine();
  const parts = ranges(
    from.byteLength,
    Math.min(MOST_TASKS, 4 * THREADS, Math.floor(from.byteLength / LEAST_BYTES)),
    4096,
  );
  const [target, source] = [addressOf(to), addressOf(from)];
  const records = parts.flatMap((
    [at, bytes],
  ) => [BigInt(COPY), target + BigInt(at), source + BigInt(at), BigInt(bytes)]);
  const codeAt = spare + 8 * records.length;
  new BigUint64Array(buffer, spare, records.length).set(records);
  new Uint8Array(buffer, codeAt, code.length).set(code);
  pool.run({
    entry,
    id,
    code: codeAt,
    codeLength: code.length,
    args: spare,
    stride: 8 * RECORD,
    count: parts.length,
  });
}
