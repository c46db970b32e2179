/** Rows as the numbers that the kernel is built on. All is on the host, and nothing here is learned. */

import { key, uniformStream } from "../../../lib/random/key.ts";
import { interleave } from "../../../lib/statistics/predictive.ts";
import { groupCodes } from "../../../lib/table/groups.ts";
import { columnValues, rowRange } from "../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { transformedInput, TRANSFORMS } from "./input_transforms.ts";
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

/** What one input adds to a design, as columns. */
interface Columns {
  /** For each coordinate, its three transforms, or one that stands for all. */
  readonly coordinates: readonly (readonly Float64Array[])[];
  readonly curves?: readonly Float64Array[];
  readonly codes?: readonly Float64Array[];
}

const { levelCoordinates, seasonHarmonics, decay } = TUNING.inputs;

function ofQuantity({ column, transforms, harmonics, dated }: Quantity, x: Tensor): Columns {
  const { forms, ranks } = transformedInput(transforms, columnValues(x, column));
  const curves = Array.from({ length: harmonics }, (_, k) => {
    const amplitude = (k + 1) ** decay;
    return ranks.map((rank) => amplitude * Math.cos((k + 1) * Math.PI * rank));
  });
  // A date is only ever taken as it is, since its trend must go on beyond the data.
  return { coordinates: [dated ? [forms[0]] : forms], curves };
}

/** The number of each row's level. Where a gap has been filled with shares of several, it is the greatest. */
export function codesOf({ column, width }: Pick<Levels, "column" | "width">, x: Tensor): Float64Array {
  const [rows, columns] = x.shape;
  return new Float64Array(rows).map((_, row) => {
    const shares = x.data!.subarray(row * columns + column, row * columns + column + width);
    return shares.reduce((best, share, level) => share > shares[best] ? level : best, 0);
  });
}

function ofLevels({ column, width }: Levels, x: Tensor): Columns {
  if (width === 0) return { coordinates: [[new Float64Array(x.shape[0])]] };
  if (width <= levelCoordinates) {
    const size = width === 1 ? Math.SQRT2 : 1; // so that two levels are as far apart as any others
    const indicators = Array.from({ length: width }, (_, level) => columnValues(x, column + level));
    return { coordinates: indicators.map((indicator) => [indicator.map((value) => size * value)]) };
  }
  const codes = codesOf({ column, width }, x);
  const next = uniformStream(key(column));
  const coordinates = Array.from({ length: levelCoordinates }, () => {
    const signs = Array.from({ length: width }, () => next() < 0.5 ? -1 : 1);
    return [codes.map((level) => signs[level] / Math.sqrt(levelCoordinates))];
  });
  return { coordinates, codes: [codes] };
}

/** Each group, new ones too, has nearly orthogonal coordinates, from the bits of a hash of its code. */
function ofGroup(group: Group, x: Tensor): Columns {
  const codes = groupCodes(group, x);
  const hashes = new Map([...new Set(codes)].map((code) => [code, hashOf(code)]));
  const own = codes.map((code) => hashes.get(code)!);
  const coordinates = Array.from(
    { length: HASH_BITS },
    (_, bit) => [own.map((hash) => (2 * (hash >>> bit & 1) - 1) / Math.sqrt(HASH_BITS))],
  );
  return { coordinates, codes: [own.map((hash) => hash >>> 8)] }; // whole numbers that float32 holds
}

const HASH_BITS = 32;

/** The finaliser of MurmurHash3 on each half of the number. */
function hashOf(code: number): number {
  return new Uint32Array(Float64Array.of(code).buffer).reduce((hash, word) => {
    const first = Math.imul(hash ^ word ^ (hash ^ word) >>> 16, 0x85ebca6b);
    const second = Math.imul(first ^ first >>> 13, 0xc2b2ae35);
    return (second ^ second >>> 16) >>> 0;
  }, 1);
}

function ofSeason({ column, period }: Season, x: Tensor): Columns {
  const angles = columnValues(x, column).map((time) => 2 * Math.PI * (time / period % 1));
  const waves = (k: number): Float64Array[] =>
    [Math.cos, Math.sin].map((wave) => angles.map((angle) => k ** decay * wave(k * angle)));
  return {
    coordinates: waves(1).map((wave) => [wave]),
    curves: Array.from({ length: seasonHarmonics - 1 }, (_, k) => waves(k + 2)).flat(),
  };
}

function ofPlace({ column, latitude, centre, radius }: Place, x: Tensor): Columns {
  const directions = directionsOf(x, column, latitude);
  return { coordinates: directions.map((direction, k) => [direction.map((value) => (value - centre[k]) / radius)]) };
}

function columnsFor(input: Input, x: Tensor): Columns {
  switch (input.kind) {
    case "number":
      return ofQuantity(input, x);
    case "category":
      return ofLevels(input, x);
    case "group":
      return ofGroup(input, x);
    case "gap":
      return ofLevels({ ...input, kind: "category", width: 1 }, x);
    case "season":
      return ofSeason(input, x);
    case "place":
      return ofPlace(input, x);
  }
}

/** The owners of the columns that `inputs` make of rows like those of x. */
export function ownersOf(inputs: readonly Input[], x: Tensor): Owners {
  const each = inputs.map((input) => columnsFor(input, rowRange(x, 0, 1)));
  const of = (part: keyof Columns): number[] => each.flatMap((columns, i) => columns[part]?.map(() => i) ?? []);
  return { coordinates: of("coordinates"), curves: of("curves"), codes: of("codes") };
}

/** The design of the filled constant x. */
export function designOf(inputs: readonly Input[], x: Tensor): Design {
  const [rows] = x.shape;
  const each = inputs.map((input) => columnsFor(input, x));
  const coordinates = each.flatMap((columns) => columns.coordinates);
  const forms = TRANSFORMS.flatMap((_, k) => coordinates.map((forms) => forms[k] ?? forms[0]));
  const terms = [
    ...each.flatMap(({ curves = [] }) => curves),
    ...each.flatMap(({ codes = [] }) => codes),
    new Float64Array(rows).fill(1),
  ];
  return {
    coordinates: constant(interleave(forms), [rows, TRANSFORMS.length, coordinates.length]),
    terms: constant(interleave(terms), [rows, terms.length]),
  };
}

/** [n, coordinates]: where the rows of the filled constant x lie, with each number under one `transform`. */
export function coordinatesUnder(transform: typeof TRANSFORMS[number], inputs: readonly Input[], x: Tensor): Tensor {
  const each = inputs.flatMap((input) => columnsFor(input, x).coordinates);
  const columns = each.map((forms) => forms[TRANSFORMS.indexOf(transform)] ?? forms[0]);
  return constant(interleave(columns), [x.shape[0], columns.length]);
}
