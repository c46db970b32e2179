/** What a routine is written for. The same source, given other vectors, must give the very same numbers. */

/** The vectors of a target. */
export interface Vectors {
  /** Bytes in a `real`. */
  readonly width: 4 | 8;
  /** Bytes in a `vec`. */
  readonly bytes: number;
  /** Reals in a `vec`. */
  readonly lanes: number;
  /** How many can be held in registers. */
  readonly registers: number;
  /** Whether the bounds of every load are checked, so that it costs more than a shuffle. */
  readonly checked: boolean;
}

/** Bytes in WebAssembly's vector, and in the widest of any target. */
export const NARROWEST = 16;
export const WIDEST = 64;

/** WebAssembly's vectors. */
export function wasmVectors(width: 4 | 8): Vectors {
  return { width, bytes: NARROWEST, lanes: NARROWEST / width, registers: 16, checked: true };
}

/** `vectors`, halved until they have at most so many `bytes`, or are the narrowest. */
export function narrowed(vectors: Vectors, bytes: number): Vectors {
  if (vectors.bytes <= Math.max(bytes, NARROWEST)) return vectors;
  return narrowed({ ...vectors, bytes: vectors.bytes / 2, lanes: vectors.lanes / 2 }, bytes);
}

/** The shuffles of the language. Lane l of each is lane `source(l)` of its two arguments laid end to end. */
export function shuffles({ lanes }: Vectors): Map<string, (lane: number) => number> {
  const sources = new Map<string, (lane: number) => number>([
    ["zipLow", (lane) => (lane % 2) * lanes + (lane >> 1)],
    ["zipHigh", (lane) => (lane % 2) * lanes + (lanes + lane >> 1)],
  ]);
  for (let bits = 1; bits < lanes; bits++) {
    sources.set(`flip${bits}`, (lane) => lane ^ bits);
    sources.set(`blend${bits}`, (lane) => lane & bits ? lanes + lane : lane);
  }
  return sources;
}
