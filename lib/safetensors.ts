/**
 * The safetensors layout, for float64 arrays: the header's length in eight bytes, a JSON header, then the data.
 * The metadata opens with a CRC-32 of everything after it.
 */

import { isTooDeep, MAX_DEPTH } from "./json.ts";
import { type Shape, sizeOf } from "./tensor/shape.ts";
import { constant, type Tensor } from "./tensor/tensor.ts";

/** Bytes that are not what they should be. The message completes "The file …". */
export class FormatError extends Error {}

/** A file whose header has been read. */
export interface Archive {
  readonly metadata: Readonly<Record<string, unknown>>;
  /** How many bytes the header says that the file has. */
  size(): number;
  /** Checks the length and the checksum, and gives the arrays by name. */
  tensors(): Map<string, Tensor>;
}

interface Entry {
  readonly dtype: string;
  readonly shape: Shape;
  readonly data_offsets: readonly [number, number];
}

/** The layout's own limit on a header. */
export const MAX_HEADER_BYTES = 100_000_000;

const OPENING = '{"__metadata__":{"checksum":"';
const CHECKED_FROM = 8 + OPENING.length + 8;

/** The file that holds the constants `tensors` and the strings `metadata`. */
export function encodeArchive(
  metadata: Readonly<Record<string, string>>,
  tensors: ReadonlyMap<string, Tensor>,
): Uint8Array<ArrayBuffer> {
  let size = 0;
  const entries = [...tensors].map(([name, { shape }]): [string, Entry] => [
    name,
    { dtype: "F64", shape, data_offsets: [size, size += 8 * sizeOf(shape)] },
  ]);
  const encoder = new TextEncoder();
  const header = encoder.encode(
    JSON.stringify({ __metadata__: { checksum: "00000000", ...metadata }, ...Object.fromEntries(entries) }),
  );
  const start = 8 + Math.ceil(header.length / 8) * 8;
  const bytes = new Uint8Array(start + size).fill(0x20, 8, start);
  new DataView(bytes.buffer).setBigUint64(0, BigInt(start - 8), true);
  bytes.set(header, 8);
  for (const [name, { data_offsets }] of entries) {
    new Float64Array(bytes.buffer, start + data_offsets[0]).set(tensors.get(name)!.data!);
  }
  bytes.set(encoder.encode(checksum(bytes)), CHECKED_FROM - 8);
  return bytes;
}

/** So many first bytes tell where the header ends. */
export const PREFIX_BYTES = 10;

/** Where the header ends and the data start, in a file of `size` bytes that begins with `prefix`. */
export function dataStart(prefix: Uint8Array, size: number): number {
  if (prefix.length < PREFIX_BYTES || prefix[8] !== OPENING.charCodeAt(0)) {
    throw new FormatError("does not begin as safetensors do");
  }
  const start = 8 + Number(new DataView(prefix.buffer, prefix.byteOffset).getBigUint64(0, true));
  if (start > MAX_HEADER_BYTES) throw new FormatError(`claims a header above the limit of ${MAX_HEADER_BYTES} bytes`);
  if (start > size) throw new FormatError("is cut short inside its header");
  return start;
}

/** Reads the header of a file. Only `tensors` needs the bytes that follow it. */
export function decodeArchive(bytes: Uint8Array): Archive {
  const start = dataStart(bytes, bytes.length);
  const text = new TextDecoder().decode(bytes.subarray(8, start));
  checkDepth(text);
  let header: Record<string, unknown>;
  try {
    header = JSON.parse(text);
  } catch {
    throw new FormatError("has a header that is not JSON");
  }
  const { __metadata__, ...entries } = header;
  const metadata: Record<string, unknown> = Object(__metadata__);
  const listed = Object.entries(entries as Record<string, Entry | null>);
  const size = (): number =>
    start + listed.reduce((most, [name, entry]) => Math.max(most, checked(name, entry).data_offsets[1]), 0);
  const tensors = (): Map<string, Tensor> => {
    checkComplete(bytes.length, size());
    if (metadata.checksum !== checksum(bytes)) throw new FormatError("does not match its checksum");
    checkTiling(listed.map(([, entry]) => entry!), bytes.length - start);
    return new Map(listed.map(([name, entry]) => [name, read(bytes.subarray(start), entry!)]));
  };
  return { metadata, size, tensors };
}

/** Refuses a file of `size` bytes whose header `declared` more. */
export function checkComplete(size: number, declared: number): void {
  if (declared > size) throw new FormatError(`is cut short: it has ${size} of ${declared} bytes`);
}

/** Refuses JSON that is nested past the limit. */
export function checkDepth(json: string): void {
  if (isTooDeep(json)) throw new FormatError(`is nested past the limit of ${MAX_DEPTH} levels`);
}

function checked(name: string, entry: Entry | null): Entry {
  const { dtype, shape, data_offsets: offsets } = entry ?? {} as Partial<Entry>;
  const whole = (list: unknown, least: number): list is number[] =>
    Array.isArray(list) && list.every((value) => Number.isSafeInteger(value) && value >= least);
  if (dtype !== "F64" || !whole(shape, 1) || !whole(offsets, 0) || offsets[1] - offsets[0] !== 8 * sizeOf(shape)) {
    throw new FormatError(`describes the array ${JSON.stringify(name)} wrongly`);
  }
  return entry!;
}

/** The arrays must cover the data's `size` bytes once each, so that a small file cannot ask for much memory. */
function checkTiling(entries: readonly Entry[], size: number): void {
  let covered = 0;
  for (const [from, to] of entries.map(({ data_offsets }) => data_offsets).sort((a, b) => a[0] - b[0])) {
    if (from < covered) throw new FormatError("has arrays that overlap");
    if (from > covered) throw new FormatError("has a hole between its arrays");
    covered = to;
  }
  if (covered < size) throw new FormatError("has a hole after its arrays");
}

function read(data: Uint8Array, { shape, data_offsets: [from, to] }: Entry): Tensor {
  return constant(new Float64Array(new Uint8Array(data.subarray(from, to)).buffer), shape);
}

let crcTable: Int32Array | undefined;

function checksum(bytes: Uint8Array): string {
  const table = crcTable ??= new Int32Array(256).map((_, entry) => {
    for (let bit = 0; bit < 8; bit++) entry = entry >>> 1 ^ (entry & 1 ? 0xedb88320 : 0);
    return entry;
  });
  let crc = -1;
  for (let i = CHECKED_FROM; i < bytes.length; i++) crc = table[(crc ^ bytes[i]) & 255] ^ crc >>> 8;
  return (~crc >>> 0).toString(16).padStart(8, "0");
}
