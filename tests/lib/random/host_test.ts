/** Draws, transforms and small matrices on the host. */

import {
  factorOf,
  fromPrecision,
  insertInInverse,
  matrixOf,
  removeFromInverse,
  squareRoot,
  times,
} from "../../../lib/dense.ts";
import { hartley } from "../../../lib/hartley.ts";
import {
  gammaFrom,
  indexFrom,
  logDirichletFrom,
  normalsFrom,
  polyaGammaFrom,
  quickStream,
} from "../../../lib/random/host.ts";
import * as t from "../../../tensor.ts";
import { assertClose } from "../../assert.ts";
import { assertChainMean } from "../../chains.ts";
import { draws } from "../../numbers.ts";

Deno.test("each distribution has its mean and its variance", () => {
  const next = quickStream(t.key(1));
  const polyaGamma = (c: number) =>
    [
      () => polyaGammaFrom(next, c),
      Math.tanh(c / 2) / (2 * c),
      (Math.sinh(c) - c) / (4 * c ** 3 * Math.cosh(c / 2) ** 2),
    ] as const;
  const cases = [
    [next, 0.5, 1 / 12],
    [() => normalsFrom(next, 3)[2], 0, 1],
    [() => gammaFrom(next, 0.3, 2), 0.15, 0.075],
    [() => gammaFrom(next, 7, 2), 3.5, 1.75],
    [() => Math.exp(logDirichletFrom(next, Float64Array.of(0.1, 0.9))[0]), 0.1, 0.045],
    [() => indexFrom(next, [1000, 1000 + Math.log(3)]), 0.75, 0.1875],
    ...[0.01, -2, 5, 40].map(polyaGamma),
  ] as const;
  cases.forEach(([draw, mean, variance], i) => {
    const values = Array.from({ length: 40_000 }, () => draw());
    assertChainMean(values, mean, `mean ${i}`);
    assertChainMean(values.map((value) => (value - mean) ** 2), variance, `variance ${i}`);
  });
});

Deno.test("the Hartley transform is the sum that defines it", () => {
  for (const shape of [[8], [1, 2], [4, 1, 8], [2, 4, 4]]) {
    const values = Float64Array.from(draws(1, shape.reduce((a, b) => a * b)));
    const index = (at: number, j: number) => Math.floor(at / shape.slice(j + 1).reduce((a, b) => a * b, 1)) % shape[j];
    const wave = (a: number, b: number) =>
      shape.reduce(
        (product, n, j) =>
          product * Math.sqrt(2 / n) * Math.cos(2 * Math.PI * index(a, j) * index(b, j) / n - Math.PI / 4),
        1,
      );
    assertClose(
      hartley(values, shape),
      values.map((_, a) => values.reduce((total, value, b) => total + value * wave(a, b), 0)),
      1e-13,
    );
  }
});

Deno.test("an inverse survives a change of one row, and solves and roots are right", async () => {
  const matrix = (x: number[]) => matrixOf(5, (i, j) => Math.exp(-Math.abs(x[i] - x[j])));
  const inverse = async (A: Float64Array) =>
    (await t.evaluate(t.choleskySolve(t.cholesky(t.tensor(A, [5, 5])), t.eye(5)))).data;
  const [A, B, b] = [matrix([0, 1, 1.5, 3, 4]), matrix([0, 1, 7, 3, 4]), Float64Array.from(draws(1, 5))];
  const P = await inverse(A);
  assertClose(fromPrecision(factorOf(5, (i, j) => A[5 * i + j]), b, new Float64Array(5)), times(P, b), 1e-13);
  removeFromInverse(P, 2);
  insertInInverse(P, 2, B.slice(10, 15));
  assertClose(P, await inverse(B), 1e-13);
  assertClose(times(squareRoot(A), times(squareRoot(A), b)), times(A, b), 1e-13);
});
