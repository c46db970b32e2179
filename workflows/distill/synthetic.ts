/** Synthetic rows that are like the training inputs, made from pairs of neighbours (after Buciluă et al. 2006). */

import { quickStream, type Stream } from "../../lib/random/host.ts";
import { type Key, normalFrom } from "../../lib/random/key.ts";
import { quantileIn } from "../../lib/statistics/robust.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { type Input, rangeOf, varies } from "./inputs.ts";
import { type Population, rowOf } from "./population.ts";
import { TUNING } from "./tuning.ts";

const SHARES = TUNING.synthetic;

/** The code of a group that no table has. */
const NEW_GROUP = -(2 ** -20);

const pick = <T>(list: ArrayLike<T>, next: Stream): T => list[Math.floor(next() * list.length)];

/** Moves one input of `row` by a `share` of the step from `from` to `to`. What has no values between takes one of theirs. */
function step(row: Float64Array, from: Float64Array, to: Float64Array, input: Input, share: number): void {
  const { column, width, kind, sorted } = input;
  const moved = row[column] + share * (to[column] - from[column]);
  if (kind === "continuous" && !Number.isNaN(moved)) {
    row[column] = Math.max(sorted[0], Math.min(sorted.at(-1)!, moved));
    return;
  }
  const agree = (a: Float64Array, b: Float64Array): boolean => {
    for (let j = column; j < column + width; j++) if (!Object.is(a[j], b[j])) return false;
    return true;
  };
  if (share > 0.5 && !agree(from, to)) row.set((agree(row, to) ? from : to).subarray(column, column + width), column);
}

/**
 * Makes `row` one that is like the row `source`. Either it differs from that as a neighbour does from its own nearest
 * row, which keeps what such rows have in common, or it is a mixture of the two.
 */
function perturb(row: Float64Array, { inputs, x, neighbors }: Population, source: number, next: Stream): void {
  const own = rowOf(x, source);
  const neighbor = pick(rowOf(neighbors, source), next);
  const to = rowOf(x, neighbor);
  row.set(own);
  if (next() < SHARES.parallel) {
    const from = rowOf(x, pick(rowOf(neighbors, neighbor).subarray(0, SHARES.nearest), next));
    const share = 0.5 + 0.7 * next();
    for (const input of inputs) step(row, from, to, input, share);
  } else for (const input of inputs) step(row, own, to, input, 1.4 * next() - 0.2);
  if (next() < SHARES.crossed) step(row, own, rowOf(x, Math.floor(next() * x.shape[0])), pick(inputs, next), next());
}

/**
 * Makes `row` one that is like new data. One that lies nearer to a training row than those do to each other is likely
 * to be drawn again, since the teacher is surer there than it will be of a new row.
 */
function drawTypical(row: Float64Array, population: Population, next: Stream): void {
  const source = Math.floor(next() * population.x.shape[0]);
  for (let attempt = 1; attempt <= SHARES.attempts; attempt++) {
    perturb(row, population, source, next);
    if (attempt === SHARES.attempts || next() < population.novelty(row, source)) return;
  }
}

/** Puts a number up to `most` widths of its range beyond it, and most often near. */
function moveBeyond(row: Float64Array, input: Input, isAbove: boolean, most: number, next: Stream): void {
  const [low, high] = rangeOf(input);
  const excess = (high - low) * most * next() ** 2;
  row[input.column] = isAbove ? high + excess : low - excess;
}

/** Synthetic rows, and whether each is of the kind that new data has. */
export interface Synthetic {
  readonly x: Tensor;
  readonly isTypical: readonly boolean[];
}

/** `count` rows. Unless they are to be `typical`, some lie in empty places and beyond the data, where intervals must widen. */
export function syntheticRows(population: Population, count: number, key: Key, typical = false): Synthetic {
  const { inputs, x } = population;
  const next = quickStream(key);
  const numbers = inputs.filter(varies);
  const dates = numbers.filter(({ isDate }) => isDate);
  const groups = inputs.filter(({ isGroup }) => isGroup);
  const all = constant(new Float64Array(count * x.shape[1]), [count, x.shape[1]]);
  const isTypical = Array.from({ length: count }, (_, at) => {
    const row = rowOf(all, at);
    drawTypical(row, population, next);
    for (const { column, width, kind } of groups) {
      if (kind === "identifier") row[column] = NEW_GROUP;
      else if (width > 1 && next() < SHARES.newGroups) row.fill(0, column, column + width);
    }

    const way = typical || numbers.length === 0 ? 1 : next();
    // With few numbers, new rows do land between the clusters and the values of the old.
    const anywhere = SHARES.anywhere * (numbers.length <= 2 ? 4 : 1);
    if (way < SHARES.beyond) moveBeyond(row, pick(numbers, next), next() < 0.5, TUNING.knots.outside.at(-1)!, next);
    else if (way < SHARES.beyond + anywhere) {
      for (const input of numbers.filter(() => next() < 2 / numbers.length)) {
        const [low, high] = rangeOf(input);
        row[input.column] = low + (high - low) * next();
      }
    } else if (dates.length > 0 && way < SHARES.beyond + anywhere + SHARES.later) {
      moveBeyond(row, pick(dates, next), true, 1, next);
    } else return true;
    return false;
  });
  return { x: all, isTypical };
}

/** A donor's noise: for a number in interquartile ranges, and for a category the share that other levels get. */
const DONOR_NOISE = { number: 0.05, category: 0.01 };

/** Stand-ins for donors. Each takes every input from any of a row's neighbours, with noise, and so is no row. */
export function syntheticDonors({ inputs, x, neighbors }: Population, key: Key): Tensor {
  const next = quickStream(key);
  const [rows, columns] = x.shape;
  const donors = constant(new Float64Array(SHARES.donors * columns), [SHARES.donors, columns]);
  for (let at = 0; at < SHARES.donors; at++) {
    const near = Array.from(rowOf(neighbors, Math.floor(next() * rows)), (row) => rowOf(x, row));
    const donor = rowOf(donors, at);
    for (const { column, width, kind, sorted } of inputs) {
      const having = near.filter((row) => !Number.isNaN(row[column]));
      const source = having.length > 0 ? pick(having, next) : undefined;
      if (kind === "identifier") donor[column] = NEW_GROUP;
      else if (kind === "category") {
        const even = 1 / Math.max(2, width);
        for (let j = column; j < column + width; j++) {
          donor[j] = source ? source[j] + DONOR_NOISE.category * (even - source[j]) : even;
        }
      } else {
        const scale = quantileIn(sorted, 0.75) - quantileIn(sorted, 0.25) ||
          (sorted.at(-1)! - sorted[0]) / sorted.length;
        donor[column] = (source?.[column] ?? pick(sorted, next)) + DONOR_NOISE.number * scale * normalFrom(next);
      }
    }
  }
  return donors;
}
