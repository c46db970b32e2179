/** From a source to bytes, and from bytes to text. */

import { checkLimit } from "./limits.ts";
import type { Source } from "./sheet.ts";

/** A stream, and its first bytes, which it still holds. */
export interface Bytes {
  readonly head: Uint8Array;
  readonly chunks: AsyncIterable<Uint8Array>;
}

const [CHUNK, HEAD] = [2 ** 18, 4096];

async function* chunksOf(source: Source): AsyncGenerator<Uint8Array> {
  if (source instanceof Uint8Array) {
    for (let at = 0; at < source.length; at += CHUNK) yield source.subarray(at, at + CHUNK);
  } else if (typeof source === "string" || source instanceof URL) {
    yield* (await import("node:fs")).createReadStream(source, { highWaterMark: CHUNK });
  } else yield* source;
}

function joined(chunks: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  const all = new Uint8Array(chunks.reduce((total, { length }) => total + length, 0));
  chunks.reduce((at, chunk) => (all.set(chunk, at), at + chunk.length), 0);
  return all;
}

async function peeked(stream: AsyncGenerator<Uint8Array>): Promise<Bytes> {
  const first: Uint8Array[] = [];
  for (let size = 0, next; size < HEAD && !(next = await stream.next()).done; size += next.value.length) {
    first.push(next.value);
  }
  const head = joined(first);
  async function* chunks(): AsyncGenerator<Uint8Array> {
    let size = head.length;
    try {
      yield head;
      for await (const chunk of stream) {
        checkLimit("bytes", size += chunk.length);
        yield chunk;
      }
    } finally {
      await stream.return(undefined);
    }
  }
  return { head: head.subarray(0, HEAD), chunks: chunks() };
}

async function* gunzipped(chunks: Bytes["chunks"]): AsyncGenerator<Uint8Array> {
  const [{ createGunzip }, { pipeline }] = await Promise.all([import("node:zlib"), import("node:stream")]);
  try {
    yield* pipeline(chunks, createGunzip({ chunkSize: CHUNK }), () => {});
  } catch (cause) {
    throw cause instanceof RangeError
      ? cause
      : new SyntaxError("The gzip data is damaged or cut short: get the file again", { cause });
  }
}

/** The bytes of `source`, decompressed if they are gzip. */
export async function openBytes(source: Source): Promise<Bytes> {
  const bytes = await peeked(chunksOf(source));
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

/** UTF-16 shows by its byte-order mark, or by the zeros beside each Latin letter. */
function wideEncoding(head: Uint8Array): string | undefined {
  if (head[0] + head[1] === 0xff + 0xfe) return head[0] === 0xff ? "utf-16le" : "utf-16be";
  const [even, odd] = [0, 1].map((side) =>
    head.filter((byte, at) => byte === 0 && at % 2 === side).length / head.length
  );
  return odd > 0.3 && even < 0.05 ? "utf-16le" : even > 0.3 && odd < 0.05 ? "utf-16be" : undefined;
}

/** The text, in pieces. Bytes that are no UTF-8 are taken for Windows-1252, with a notice. */
export async function* textOf(
  { head, chunks }: Bytes,
  encoding: string | undefined,
  notices: string[],
): AsyncGenerator<string> {
  const known = encoding ?? wideEncoding(head);
  let decoder = new TextDecoder(known, { fatal: !known });
  let last: Uint8Array = new Uint8Array(0);
  const decode = (chunk?: Uint8Array): string => {
    try {
      return decoder.decode(chunk, { stream: chunk !== undefined });
    } catch {
      notices.push("The file is not UTF-8, so it was read as Windows-1252. If names look wrong, pass --encoding.");
      decoder = new TextDecoder("windows-1252");
      return decoder.decode(
        joined([last.at(-1)! >= 0xc2 ? last.subarray(-1) : last.subarray(0, 0), chunk ?? new Uint8Array(0)]),
      ); // a lead byte was held back
    }
  };
  for await (const chunk of chunks) {
    const text = decode(chunk);
    if (text.includes("\0")) throw new SyntaxError("This is not text, Parquet or .xlsx: save the table as CSV");
    last = chunk;
    yield text;
  }
  yield decode();
}
