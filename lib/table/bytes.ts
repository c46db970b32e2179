/** From a source to bytes, and from bytes to text. */

import { checkLimit } from "./limits.ts";
import type { Opening, Source } from "./sheet.ts";

/** A stream, and its first bytes, which it still holds. */
export interface Bytes {
  readonly head: Uint8Array;
  readonly chunks: AsyncIterable<Uint8Array>;
}

const CHUNK = 2 ** 18;
const HEAD = 4096;

async function* chunksOf(source: Source): AsyncGenerator<Uint8Array> {
  if (source instanceof Uint8Array) {
    for (let at = 0; at < source.length; at += CHUNK) yield source.subarray(at, at + CHUNK);
  } else if (typeof source === "string" || source instanceof URL) {
    const { closeSync, openSync, readSync } = await import("node:fs");
    const file = openSync(source, "r");
    try {
      for (let chunk, size; (size = readSync(file, chunk = new Uint8Array(CHUNK))) > 0;) yield chunk.subarray(0, size);
    } finally {
      closeSync(file);
    }
  } else yield* source;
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

/** UTF-16 shows by its byte-order mark, or by the zeros beside each Latin letter. */
function wideEncoding(head: Uint8Array): string | undefined {
  if (head[0] + head[1] === 0xff + 0xfe) return head[0] === 0xff ? "utf-16le" : "utf-16be";
  const [even, odd] = [0, 1].map((side) =>
    head.filter((byte, at) => byte === 0 && at % 2 === side).length / head.length
  );
  return odd > 0.3 && even < 0.05 ? "utf-16le" : even > 0.3 && odd < 0.05 ? "utf-16be" : undefined;
}

/** A character of UTF-8, as Latin-1 shows it, or else any other byte beyond ASCII. */
const BEYOND_ASCII = /([\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3})|[\x80-\xff]/g;
/** What Windows-1252 has where Latin-1 has controls. Node 20's decoder takes the two for the same. */
const WINDOWS = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";

/** UTF-8, with any bytes that are not taken for Windows-1252. A file that was edited in two places can be both. */
function mixedDecoder(notices: string[]): (chunk?: Uint8Array) => string {
  const strict = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
  const lenient = new TextDecoder();
  const notice = "Some bytes are not UTF-8, and were read as Windows-1252. If names look wrong, pass --encoding.";
  let held: Uint8Array = new Uint8Array(0);
  return (chunk) => {
    const all = held.length === 0 && chunk ? chunk : joined([held, ...chunk ? [chunk] : []]);
    const lead = chunk ? all.subarray(-3).findLastIndex((byte) => byte >= 0xc0) : -1; // its character may go on in the next chunk
    const bytes = lead < 0 ? all : all.subarray(0, Math.max(0, all.length - 3) + lead);
    held = all.subarray(bytes.length);
    try {
      return strict.decode(bytes);
    } catch {
      if (!notices.includes(notice)) notices.push(notice);
      return Array.from(bytes, (byte) => String.fromCharCode(byte)).join("").replace(
        BEYOND_ASCII,
        (match, utf8) =>
          utf8
            ? lenient.decode(Uint8Array.from(match, (byte) => byte.charCodeAt(0)))
            : WINDOWS[match.charCodeAt(0) - 0x80] ?? match,
      );
    }
  };
}

/** UTF-8 until some bytes are not, and from there on `encoding`. */
function fallbackDecoder(encoding: string): (chunk?: Uint8Array) => string {
  const strict = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
  let other: TextDecoder | undefined;
  return (chunk) => {
    const stream = chunk !== undefined;
    try {
      if (!other) return strict.decode(chunk, { stream });
    } catch {
      other = new TextDecoder(encoding);
    }
    return other.decode(chunk, { stream });
  };
}

function decoderFor(
  head: Uint8Array,
  { encoding, schema }: Opening,
  notices: string[],
): (chunk?: Uint8Array) => string {
  const known = encoding ?? wideEncoding(head);
  if (known) {
    const decoder = new TextDecoder(known);
    return (chunk) => decoder.decode(chunk, { stream: chunk !== undefined });
  }
  const trained = schema?.encoding;
  return trained && !/^utf/i.test(trained) ? fallbackDecoder(trained) : mixedDecoder(notices);
}

/** The text, in pieces, without a byte-order mark. */
export async function* textOf(
  { head, chunks }: Bytes,
  options: Opening,
  notices: string[],
): AsyncGenerator<string> {
  const decode = decoderFor(head, options, notices);
  let first = true;
  for await (const chunk of chunks) {
    const text = decode(chunk);
    const zeros = first ? text.slice(0, HEAD).split("\0").length - 1 : 0;
    if (zeros > 2) throw new SyntaxError("This is not text, Parquet or .xlsx: save the table as CSV");
    yield (first ? text.replace(/^\ufeff/, "") : text).replaceAll("\0", "");
    first = false;
  }
  yield decode();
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
