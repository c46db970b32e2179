/** From a source to bytes. */

import { fileSystem } from "../built_in.ts";
import { checkLimit } from "./limits.ts";
import type { Source } from "./sheet.ts";

/** A stream, and its first bytes, which it still holds. */
export interface Bytes {
  readonly head: Uint8Array;
  readonly chunks: AsyncIterable<Uint8Array>;
}

const CHUNK = 2 ** 18;
const HEAD = 4096;
/** Compressed bytes. They can grow a thousandfold. */
const INFLATED_AT_ONCE = 2 ** 15;

function* fileChunks(path: string | URL): Generator<Uint8Array> {
  const { closeSync, openSync, readSync } = fileSystem();
  const file = openSync(path, "r");
  try {
    for (let chunk, size; (size = readSync(file, chunk = new Uint8Array(CHUNK))) > 0;) yield chunk.subarray(0, size);
  } finally {
    closeSync(file);
  }
}

async function* chunksOf(source: Source): AsyncGenerator<Uint8Array> {
  if (typeof source === "string" || source instanceof URL) yield* fileChunks(source);
  else if (source instanceof ArrayBuffer) yield* chunksOf(new Uint8Array(source));
  else if (source instanceof Uint8Array) {
    for (let at = 0; at < source.length; at += CHUNK) yield source.subarray(at, at + CHUNK);
  } else if (source instanceof Blob) {
    for (let at = 0; at < source.size; at += CHUNK) {
      yield new Uint8Array(await source.slice(at, at + CHUNK).arrayBuffer());
    }
  } else yield* source;
}

/** Whether `value` is a file in any form, and not records. */
export function isSource(value: unknown): value is Source {
  return typeof value === "string" || Symbol.asyncIterator in Object(value) ||
    [URL, ArrayBuffer, Uint8Array, Blob].some((type) => value instanceof type);
}

function joined(chunks: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  const all = new Uint8Array(chunks.reduce((total, { length }) => total + length, 0));
  chunks.reduce((at, chunk) => (all.set(chunk, at), at + chunk.length), 0);
  return all;
}

async function peeked(stream: AsyncGenerator<Uint8Array>, least = HEAD): Promise<Bytes> {
  const first: Uint8Array[] = [];
  for (let size = 0, next; size < least && !(next = await stream.next()).done; size += next.value.length) {
    first.push(next.value);
  }
  const head = joined(first);
  async function* chunks(): AsyncGenerator<Uint8Array> {
    let size = head.length;
    try {
      yield head;
      for await (const chunk of stream) {
        if (least === HEAD) checkLimit("bytes", size += chunk.length); // a live stream has no end
        yield chunk;
      }
    } finally {
      await stream.return(undefined);
    }
  }
  return { head: head.subarray(0, HEAD), chunks: chunks() };
}

/** `DecompressionStream` would refuse a file of several members, as `cat` and bgzip make them. */
async function* gunzipped(chunks: Bytes["chunks"]): AsyncGenerator<Uint8Array> {
  const { Inflate } = await import("pako");
  const inflated: Uint8Array[] = [];
  const opened = (): InstanceType<typeof Inflate> =>
    Object.assign(new Inflate({ chunkSize: CHUNK }), { onData: (data: Uint8Array) => inflated.push(data) });
  let stream = opened();
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length && !stream.err; at += INFLATED_AT_ONCE) {
      if (stream.ended && chunk[at] !== 0) stream = opened(); // a further member, and not padding
      stream.push(chunk.subarray(at, at + INFLATED_AT_ONCE));
      yield* inflated.splice(0);
    }
    if (stream.err) break;
  }
  if (stream.err || !stream.ended) throw new SyntaxError("The gzip data is damaged or cut short: get the file again");
}

/** The bytes of `source`, decompressed if they are gzip. A `live` source is not waited on for more than its first few. */
export async function openBytes(source: Source, live = false): Promise<Bytes> {
  const bytes = await peeked(chunksOf(source), live ? 4 : HEAD);
  return bytes.head[0] === 0x1f && bytes.head[1] === 0x8b ? peeked(gunzipped(bytes.chunks)) : bytes;
}

/** All the bytes. */
export async function whole({ chunks }: Bytes): Promise<Uint8Array<ArrayBuffer>> {
  const all: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    checkLimit("wholeBytes", size += chunk.length);
    all.push(chunk);
  }
  return joined(all);
}

/** `read`, with a library's error put in plain words. */
export async function through<T>(format: string, read: () => T | Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (cause) {
    throw new SyntaxError(
      `The file cannot be read as ${format} (${(cause as Error).message}): get it again, or save it as CSV`,
      { cause },
    );
  }
}
