/** The WebAssembly binary format: integers, sections and modules that import one shared memory. */

export type Bytes = readonly number[];

/** A function ready to be placed in a module. Types are given by their binary codes. */
export interface FunctionBody {
  readonly exportAs?: string;
  readonly parameters: Bytes;
  readonly locals: Bytes;
  readonly code: Bytes;
}

/** 32-bit WebAssembly addresses this many pages of 64 KiB. */
export const MAX_PAGES = 65536;

/** `parts`, end to end. */
export function join(parts: readonly Bytes[]): Bytes {
  return ([] as number[]).concat(...parts);
}

/** Unsigned LEB128. */
export function unsigned(value: number): number[] {
  const bytes: number[] = [];
  for (; value > 127; value >>>= 7) bytes.push((value & 127) | 128);
  return [...bytes, value];
}

/** Signed LEB128 of a 32-bit integer. */
export function signed(value: number): number[] {
  const bytes: number[] = [];
  for (value |= 0; value > 63 || value < -64; value >>= 7) bytes.push((value & 127) | 128);
  return [...bytes, value & 127];
}

const sized = (bytes: Bytes): Bytes => unsigned(bytes.length).concat(bytes);
const list = (items: readonly Bytes[]): Bytes => unsigned(items.length).concat(...items);
const name = (text: string): Bytes => sized([...text].map((letter) => letter.charCodeAt(0)));
const section = (id: number, items: readonly Bytes[]): Bytes => [id].concat(sized(list(items)));

/**
 * A module of functions that return nothing and work on the imported memory `host.memory`. Function 0 is the imported
 * `host.foreign`, which takes one integer, so `functions` are numbered from 1.
 */
export function encodeModule(functions: readonly FunctionBody[]): Uint8Array<ArrayBuffer> {
  const sharedMemory = [...name("host"), ...name("memory"), 0x02, 0x03, 1, ...unsigned(MAX_PAGES)];
  return Uint8Array.from([0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0].concat(
    section(1, [[0x7f], ...functions.map((f) => f.parameters)].map((types) => [0x60, ...sized(types), 0])),
    section(2, [sharedMemory, [...name("host"), ...name("foreign"), 0, 0]]),
    section(3, functions.map((_, index) => unsigned(index + 1))),
    section(7, functions.flatMap((f, index) => f.exportAs ? [[...name(f.exportAs), 0, ...unsigned(index + 1)]] : [])),
    section(10, functions.map((f) => sized(list(f.locals.map((type) => [1, type])).concat(f.code, 0x0b)))),
  ));
}
