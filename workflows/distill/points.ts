/** A student's inducing points beside those that are learned. */

import { normalsFrom, quickStream } from "../../lib/random/host.ts";
import type { Key } from "../../lib/random/key.ts";
import { nearestRows } from "../../lib/spatial/nearest.ts";
import { median } from "../../lib/statistics/robust.ts";
import { columnValues, stackRows, takeRows } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { type Basis, coordinatesAt } from "./least_squares.ts";
import { rowOf, squaredDistance } from "./population.ts";
import { TUNING } from "./tuning.ts";

function withPoints(basis: Basis, points: Tensor, precisions: Float64Array): Basis {
  return {
    ...basis,
    inducing: stackRows([basis.inducing, points]),
    precisions: stackRows([basis.precisions, constant(precisions, [precisions.length])]),
  };
}

/** `basis` with a constant function, which is a point of no precision. */
export function withIntercept(basis: Basis): Basis {
  const [, dimensions] = basis.inducing.shape;
  return withPoints(basis, constant(new Float64Array(dimensions), [1, dimensions]), Float64Array.of(0));
}

/** The distance from each point to a near one, but never far below the usual. */
function spacingsOf(points: Tensor): Float64Array {
  const { neighbors } = TUNING.points;
  const others = columnValues(nearestRows(points, points, neighbors + 1), neighbors);
  const spacings = others.map((other, i) => Math.sqrt(squaredDistance(rowOf(points, i), rowOf(points, other))));
  const least = median(spacings.filter((spacing) => spacing > 0)) / 4 || 1;
  return spacings.map((spacing) => Math.max(least, spacing));
}

/**
 * `basis` with `count` more points, near rows of x that are likelier the greater their squared `errors` are. Each one's
 * lengthscale is its spacing.
 */
export function withMorePoints(basis: Basis, x: Tensor, errors: Float64Array, count: number, key: Key): Basis {
  const next = quickStream(key);
  const times = errors.map((error) => -Math.log(next()) / Math.sqrt(error));
  const chosen = [...times.keys()].sort((a, b) => times[a] - times[b]).slice(0, count);
  const places = coordinatesAt(basis.terms, basis.embedding, takeRows(x, chosen));
  const [, dimensions] = places.shape;
  const spacings = spacingsOf(places);
  // Synthetic rows can be training rows where inputs are discrete, so each point is moved off its own.
  const step = TUNING.points.noise / Math.sqrt(dimensions);
  const noise = normalsFrom(next, count * dimensions);
  const points = places.data!.map((value, at) => value + step * noise[at] * spacings[Math.floor(at / dimensions)]);
  return withPoints(basis, constant(points, places.shape), spacings.map((spacing) => spacing ** -2));
}
