/** Rows as the numbers that the kernel is built on. All is on the host, and nothing here is learned. */

import { key, uniformStream } from "../../../lib/random/key.ts";
import { groupCodes } from "../../../lib/table/groups.ts";
import { columnValues, rowRange } from "../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { mixedTransforms, rankOf, TRANSFORMS, unitRank } from "./input_transforms.ts";
import { directionsOf, type Group, type Input, type Levels, type Place, type Quantity, type Season } from "./inputs.ts";
import { TUNING } from "./tuning.ts";

/** The numbers of some rows. Every tensor starts with the same axes of rows. */
export interface Design {
  /** [n, transforms, coordinates]: where a row lies, under each transform. */
  readonly coordinates: Tensor;
  /** [n, …]: the features of the inputs' main effects, the numbers of many-levelled categories, and then a 1. */
  readonly terms: Tensor;
}

/** Which input each column of a design belongs to. */
export interface Owners {
  readonly coordinates: readonly number[];
  readonly curves: readonly number[];
  readonly codes: readonly number[];
}

/** The filled constant x, with the costliest part of its design, which several models read. */
export interface Ranked {
  readonly x: Tensor;
  /** [n, inputs]: the smoothed rank of each number. */
  readonly ranks: Tensor;
}

/** Columns that are being written: row r's column j is `data[first + r × stride + j]`. */
export interface Target {
  readonly data: Float64Array;
  readonly first: number;
  readonly stride: number;
}

/** The share of each transform in the coordinate of the input with this number. */
export type Shares = (input: number) => readonly number[];

const { levelCoordinates, seasonHarmonics, decay, harmonics: { each: MOST_HARMONICS } } = TUNING.inputs;
const HASH_BITS = 32;
/** The amplitude of each harmonic, from the first. */
const AMPLITUDES = Float64Array.from({ length: Math.max(MOST_HARMONICS, seasonHarmonics) }, (_, k) => (k + 1) ** decay);
/** So many rows are written for one input before the next, and stay in the cache meanwhile. */
const CACHED_ROWS = 128;

/** How many columns of a `part` an input has. */
function widthOf(input: Input, part: keyof Owners): number {
  const isCoded = input.kind === "group" || (input.kind === "category" && input.width > levelCoordinates);
  if (part === "codes") return Number(isCoded);
  switch (input.kind) {
    case "number":
      return part === "curves" ? input.harmonics : 1;
    case "season":
      return part === "curves" ? 2 * (seasonHarmonics - 1) : 2;
    case "category":
      return part === "curves" ? 0 : Math.max(1, Math.min(levelCoordinates, input.width));
    case "group":
      return part === "curves" ? 0 : HASH_BITS;
    case "gap":
      return part === "curves" ? 0 : 1;
    case "place":
      return part === "curves" ? 0 : 3;
  }
}

/** How many columns of a `part` all the inputs have. */
export function totalWidth(inputs: readonly Input[], part: keyof Owners): number {
  return inputs.reduce((total, input) => total + widthOf(input, part), 0);
}

/** The owners of the columns that `inputs` make. */
export function ownersOf(inputs: readonly Input[]): Owners {
  const of = (part: keyof Owners): number[] => inputs.flatMap((input, i) => new Array(widthOf(input, part)).fill(i));
  return { coordinates: of("coordinates"), curves: of("curves"), codes: of("codes") };
}

/** The filled constant x, with its ranks. */
export function ranked(inputs: readonly Input[], x: Tensor): Ranked {
  const { data, shape: [rows, columns] } = x;
  const ranks = new Float64Array(rows * inputs.length);
  for (let first = 0; first < rows; first += CACHED_ROWS) {
    inputs.forEach((input, i) => {
      if (input.kind !== "number") return;
      const { column, transforms: { steps } } = input;
      for (let row = first; row < Math.min(rows, first + CACHED_ROWS); row++) {
        ranks[row * inputs.length + i] = rankOf(steps, data![row * columns + column]);
      }
    });
  }
  return { x, ranks: constant(ranks, [rows, inputs.length]) };
}

/** The number of each row's level. Where a gap has been filled with shares of several, it is the greatest. */
export function codesOf({ column, width }: Pick<Levels, "column" | "width">, x: Tensor): Float64Array {
  const { data, shape: [rows, columns] } = x;
  const codes = new Float64Array(rows);
  for (let row = 0, first = column; row < rows; row++, first += columns) {
    let best = 0;
    for (let level = 1; level < width; level++) if (data![first + level] > data![first + best]) best = level;
    codes[row] = best;
  }
  return codes;
}

function writeColumns(columns: readonly Float64Array[], { data, first, stride }: Target): void {
  columns.forEach((values, j) => {
    for (let row = 0; row < values.length; row++) data[first + row * stride + j] = values[row];
  });
}

function writeQuantity(input: Quantity, i: number, { x, ranks }: Ranked, shares: readonly number[], to: Target): void {
  const { column, transforms } = input;
  const [rows, columns] = x.shape;
  const [, inputs] = ranks.shape;
  for (let row = 0; row < rows; row++) {
    const value = x.data![row * columns + column];
    to.data[to.first + row * to.stride] = mixedTransforms(transforms, shares, value, ranks.data![row * inputs + i]);
  }
}

/** Cosines of the rank, by Chebyshev's recurrence. */
function writeCurve({ transforms, harmonics }: Quantity, i: number, { data: ranks, shape }: Tensor, to: Target): void {
  const { data, first, stride } = to;
  const [rows, inputs] = shape;
  for (let row = 0; harmonics > 0 && row < rows; row++) {
    const fundamental = Math.cos(Math.PI * unitRank(transforms, ranks![row * inputs + i]));
    for (let k = 0, last = 1, cosine = fundamental; k < harmonics; k++) {
      data[first + row * stride + k] = (AMPLITUDES[k] ?? (k + 1) ** decay) * cosine;
      const next = 2 * fundamental * cosine - last;
      last = cosine;
      cosine = next;
    }
  }
}

function writeIndicators(column: number, width: number, x: Tensor, { data, first, stride }: Target): void {
  const [rows, columns] = x.shape;
  const size = width === 1 ? Math.SQRT2 : 1; // so that two levels are as far apart as any others
  for (let row = 0; row < rows; row++) {
    for (let j = 0; j < width; j++) data[first + row * stride + j] = size * x.data![row * columns + column + j];
  }
}

const levelSigns = new WeakMap<Levels, Int8Array>();

/** Many levels share the coordinates, with a random sign in each. */
function writeSharedLevels(input: Levels, x: Tensor, { data, first, stride }: Target): void {
  if (!levelSigns.has(input)) {
    const next = uniformStream(key(input.column));
    levelSigns.set(input, Int8Array.from({ length: levelCoordinates * input.width }, () => next() < 0.5 ? -1 : 1));
  }
  const signs = levelSigns.get(input)!;
  codesOf(input, x).forEach((level, row) => {
    for (let j = 0; j < levelCoordinates; j++) {
      data[first + row * stride + j] = signs[j * input.width + level] / Math.sqrt(levelCoordinates);
    }
  });
}

/** The finaliser of MurmurHash3 on each half of the number of each row's group. */
function hashesOf(group: Group, x: Tensor): Float64Array {
  const words = new Uint32Array(groupCodes(group, x).buffer);
  const mixed = (hash: number, word: number): number => {
    const first = Math.imul(hash ^ word ^ (hash ^ word) >>> 16, 0x85ebca6b);
    const second = Math.imul(first ^ first >>> 13, 0xc2b2ae35);
    return (second ^ second >>> 16) >>> 0;
  };
  return new Float64Array(x.shape[0]).map((_, row) => mixed(mixed(1, words[2 * row]), words[2 * row + 1]));
}

/** Each group, new ones too, has nearly orthogonal coordinates, from the bits of a hash of its code. */
function writeGroup(group: Group, x: Tensor, { data, first, stride }: Target): void {
  hashesOf(group, x).forEach((hash, row) => {
    for (let bit = 0; bit < HASH_BITS; bit++) {
      data[first + row * stride + bit] = (2 * (hash >>> bit & 1) - 1) / Math.sqrt(HASH_BITS);
    }
  });
}

/** The cosine and the sine of each harmonic from `lowest` to `highest`. */
function writeWaves({ column, period }: Season, lowest: number, highest: number, x: Tensor, to: Target): void {
  columnValues(x, column).forEach((time, row) => {
    const angle = 2 * Math.PI * (time / period % 1);
    for (let k = lowest, at = to.first + row * to.stride; k <= highest; k++) {
      to.data[at++] = AMPLITUDES[k - 1] * Math.cos(k * angle);
      to.data[at++] = AMPLITUDES[k - 1] * Math.sin(k * angle);
    }
  });
}

function writePlace({ column, latitude, centre, radius }: Place, x: Tensor, to: Target): void {
  const directions = directionsOf(x, column, latitude);
  writeColumns(directions.map((direction, k) => direction.map((value) => (value - centre[k]) / radius)), to);
}

const ONLY_VALUE = TRANSFORMS.map((name) => Number(name === "value"));

function writeCoordinatesOf(input: Input, i: number, rows: Ranked, shares: Shares, to: Target): void {
  const { x } = rows;
  switch (input.kind) {
    case "number":
      // A date is only ever taken as it is, since its trend must go on beyond the data.
      return writeQuantity(input, i, rows, input.dated ? ONLY_VALUE : shares(i), to);
    case "category":
      if (input.width > levelCoordinates) return writeSharedLevels(input, x, to);
      return writeIndicators(input.column, input.width, x, to);
    case "group":
      return writeGroup(input, x, to);
    case "gap":
      return writeIndicators(input.column, 1, x, to);
    case "season":
      return writeWaves(input, 1, 1, x, to);
    case "place":
      return writePlace(input, x, to);
  }
}

/** Calls `write` for each input that has columns in a `part`, on some of the rows at a time. */
function writePart(
  inputs: readonly Input[],
  part: keyof Owners,
  { x, ranks }: Ranked,
  { data, first, stride }: Target,
  write: (input: Input, i: number, rows: Ranked, to: Target) => void,
): void {
  const [rows] = x.shape;
  for (let start = 0; start < rows; start += CACHED_ROWS) {
    const end = Math.min(rows, start + CACHED_ROWS);
    const some = rows > CACHED_ROWS ? { x: rowRange(x, start, end), ranks: rowRange(ranks, start, end) } : { x, ranks };
    for (let i = 0, at = first + start * stride; i < inputs.length; i++) {
      const width = widthOf(inputs[i], part);
      if (width > 0) write(inputs[i], i, some, { data, first: at, stride });
      at += width;
    }
  }
}

/** Writes where the rows lie, with each number as a mixture of its transforms. The target must start as 0. */
export function writeCoordinates(inputs: readonly Input[], rows: Ranked, shares: Shares, to: Target): void {
  writePart(inputs, "coordinates", rows, to, (input, i, some, own) => writeCoordinatesOf(input, i, some, shares, own));
}

/** How many terms the inputs have. */
export function termCount(inputs: readonly Input[]): number {
  return totalWidth(inputs, "curves") + totalWidth(inputs, "codes") + 1;
}

/** Writes the terms of a design. */
export function writeTerms(inputs: readonly Input[], rows: Ranked, to: Target): void {
  writePart(inputs, "curves", rows, to, (input, i, { x, ranks }, own) => {
    if (input.kind === "number") writeCurve(input, i, ranks, own);
    if (input.kind === "season") writeWaves(input, 2, seasonHarmonics, x, own);
  });
  const codes = { ...to, first: to.first + totalWidth(inputs, "curves") };
  writePart(inputs, "codes", rows, codes, (input, _, { x }, own) => {
    if (input.kind === "category") writeColumns([codesOf(input, x)], own);
    if (input.kind === "group") writeColumns([hashesOf(input, x).map((hash) => hash >>> 8)], own); // float32 holds those
  });
  const last = codes.first + totalWidth(inputs, "codes");
  for (let row = 0; row < rows.x.shape[0]; row++) to.data[last + row * to.stride] = 1;
}

function only(transform: string): Shares {
  const shares = TRANSFORMS.map((name) => Number(name === transform));
  return () => shares;
}

/** The design of the filled constant x. */
export function designOf(inputs: readonly Input[], x: Tensor): Design {
  const [count] = x.shape;
  const rows = ranked(inputs, x);
  const [width, extra] = [totalWidth(inputs, "coordinates"), termCount(inputs)];
  const stride = TRANSFORMS.length * width;
  const coordinates = new Float64Array(count * stride);
  TRANSFORMS.forEach((name, k) =>
    writeCoordinates(inputs, rows, only(name), { data: coordinates, first: k * width, stride })
  );
  const terms = new Float64Array(count * extra);
  writeTerms(inputs, rows, { data: terms, first: 0, stride: extra });
  return {
    coordinates: constant(coordinates, [count, TRANSFORMS.length, width]),
    terms: constant(terms, [count, extra]),
  };
}

/** [n, coordinates]: where some rows lie, with each number under one `transform`. */
export function coordinatesUnder(transform: typeof TRANSFORMS[number], inputs: readonly Input[], rows: Ranked): Tensor {
  const [count] = rows.x.shape;
  const stride = totalWidth(inputs, "coordinates");
  const data = new Float64Array(count * stride);
  writeCoordinates(inputs, rows, only(transform), { data, first: 0, stride });
  return constant(data, [count, stride]);
}
