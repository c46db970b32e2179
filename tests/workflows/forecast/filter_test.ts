/** The filter, the smoother and the draws, against dense algebra on a kernel that is written out here. */

import { Lockstep } from "../../../lib/backend/lockstep.ts";
import { factorOf, forwardSolve, fromPrecision, logDetOf, matrixOf } from "../../../lib/dense.ts";
import { dot } from "../../../lib/optimize/vectors.ts";
import { constant } from "../../../lib/tensor/tensor.ts";
import { trialsAt } from "../../../inference/methods/structural/evidence.ts";
import { drawn, filtered, type Settings, smoothed, termMeans } from "../../../inference/methods/structural/system.ts";
import { trackOf } from "../../../inference/methods/structural/history.ts";
import { outlineOf, settingsAt } from "../../../inference/methods/structural/kernel.ts";
import { assert, assertClose } from "../../assert.ts";
import { draws } from "../../numbers.ts";

const ROWS = 40;
const AHEAD = 5;
const time = Float64Array.from(draws(1, ROWS + AHEAD, 0, 60)).sort();
time[7] = time[6];
const feature = Float64Array.from(draws(2, ROWS + AHEAD));
const values = Float64Array.from(draws(3, ROWS));
const shocks = { outliers: new Set<number>(), shifts: new Map([[time[20], 3]]), strays: new Map([[time[30], 2]]) };
const rowsFrom = (first: number, end: number) => ({
  time: time.slice(first, end),
  features: constant(feature.slice(first, end), [end - first, 1]),
});
const track = trackOf({ ...rowsFrom(0, ROWS), values }, shocks, time[0]);
const future = trackOf(rowsFrom(ROWS, ROWS + AHEAD), shocks, time[0], time[ROWS - 1]);
const structure = {
  seasons: [{ name: "week", period: 6, harmonics: [1, 2, 3], wavers: true }],
  ...{ lines: 1, curves: 0, warped: true, long: true, span: 60, stride: 1 },
};
const point = Float64Array.from(draws(4, outlineOf(structure).names.length));
const settings = settingsAt(structure, [point]);
const [bend] = settings.bend.data!;
const z = values.map((value) => Math.expm1(bend * value) / bend);

function term({ frequency, phase, start, growth, rate }: Settings, k: number, i: number, j: number) {
  const [t, s] = [Math.max(i, j), Math.min(i, j)].map((row) => time[row] - time[0]);
  const waves = frequency.data!.length;
  const h = (row: number) =>
    k < waves
      ? Math.cos(frequency.data![k] * (time[row] - time[0]) - phase.data![k])
      : [time[row] - time[0], feature[row]][k - waves];
  const shift = k === 0 && Math.min(i, j) >= 20 ? 3 : 0;
  return h(i) * h(j) * (start.data![k] + growth.data![k] * s + shift) * Math.exp(-rate.data![k] * (t - s));
}

const covariance = (i: number, j: number) =>
  settings.start.data!.reduce((total, _, k) => total + term(settings, k, i, j), 0) +
  (i === j ? settings.noise.data![0] + (i === 30 ? 2 : 0) : 0);
const L = factorOf(ROWS, covariance);
const solved = (b: Float64Array) => fromPrecision(L, b, new Float64Array(ROWS));
const column = (j: number) => values.map((_, i) => covariance(i, j));
const posterior = (i: number, j: number) => covariance(i, j) - dot(column(i), solved(column(j)));
const later = [...new Array(AHEAD).keys()].map((h) => ROWS + h);

Deno.test("the filter's errors, evidence and forecasts are those of the dense Gaussian process", async () => {
  const loops = new Lockstep();
  const [state, { error, variance }] = await filtered(loops, settings, track);
  const whitened = forwardSolve(L, z);
  assertClose(error.data!.map((own, i) => own / Math.sqrt(variance.data![i])), whitened, 1e-8);

  const scale = (dot(whitened, whitened) - whitened[0] ** 2) / (ROWS - 1);
  const jacobian = bend * values.subarray(1).reduce((a, b) => a + b);
  const loss = (logDetOf(L) - 2 * Math.log(L[0]) + (ROWS - 1) * (1 + Math.log(scale)) + dot(point, point)) / 2 -
    jacobian;
  assertClose([(await trialsAt({ loops, structure, track }, [point, point.map(Math.abs)]))[0].loss], [loss], 1e-8);

  const [, ahead] = await filtered(loops, settings, future, state);
  assertClose(ahead.mean.data!, later.map((j) => dot(column(j), solved(z))), 1e-8);
  assertClose(ahead.variance.data!, later.map((j) => posterior(j, j)), 1e-8);
});

Deno.test("paths have the joint covariance of the posterior", async () => {
  const loops = new Lockstep();
  const [state] = await filtered(loops, settings, track);
  const normals = constant(matrixOf(AHEAD, (i, j) => Number(i === j)), [AHEAD, 1, AHEAD]);
  const seen = constant(new Float64Array(AHEAD).fill(1), [AHEAD, 1]);
  const { data } = await drawn(loops, settings, { ...future, seen, normals }, state);
  assertClose(data!, factorOf(AHEAD, (i, j) => posterior(ROWS + i, ROWS + j)), 1e-7);
});

Deno.test("the smoother gives the weights, the evidence for a shift at each row, and each term's mean", async () => {
  const loops = new Lockstep();
  const { weight, precision, curvature } = await smoothed(loops, settings, track);
  const weights = solved(z);
  assertClose(weight.data!, weights, 1e-7);
  assertClose(precision.data!, values.map((_, i) => solved(values.map((_, j) => Number(i === j)))[i]), 1e-7);
  const stepAt = (row: number) => values.map((_, i) => Number(i >= row));
  assertClose(curvature.data!, values.map((_, row) => dot(stepAt(row), solved(stepAt(row)))), 1e-7);
  const expected = [...values].flatMap((_, i) =>
    [...settings.start.data!].map((_, k) => dot(values.map((_, j) => term(settings, k, i, j)), weights))
  );
  assertClose((await termMeans(loops, settings, track)).data!, expected, 1e-6);
});

Deno.test("the trend's terms are the integral of a slope that forgets itself, plus a random walk", () => {
  const plain = { ...structure, seasons: [], long: false };
  const own = settingsAt(plain, [point]);
  const length = 1 / own.rate.data![1];
  const variance = -own.start.data![1] / length ** 2;
  const walk = own.growth.data![0] - 2 * variance * length;
  const k = (i: number, j: number) => term(own, 0, i, j) + term(own, 1, i, j);
  const gap = time[15] - time[3];
  const cells = 1000;
  const integral = matrixOf(cells, (a, b) => variance * Math.exp(-Math.abs(a - b) * gap / cells / length))
    .reduce((a, b) => a + b) * (gap / cells) ** 2;
  assert(walk > 0);
  assertClose([k(15, 15) + k(3, 3) - 2 * k(15, 3)], [integral + walk * gap], 1e-5);
});

Deno.test("the kernel is positive definite far out in the prior", () => {
  for (let seed = 0; seed < 30; seed++) {
    const own = settingsAt(structure, [Float64Array.from(draws(seed, point.length, -3, 3))]);
    const entry = (i: number, j: number) => own.start.data!.reduce((total, _, k) => total + term(own, k, i, j), 0);
    assert(factorOf(ROWS, (i, j) => entry(i, j) * (i === j ? 1 + 1e-12 : 1)).every(Number.isFinite), `seed ${seed}`);
  }
});
