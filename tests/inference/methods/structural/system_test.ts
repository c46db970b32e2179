/** The structural model's filter, smoother and paths, against dense algebra and against the exact posterior. */

import { kalmanSolver } from "../../../../inference/methods/structural/evidence.ts";
import { rowsAt } from "../../../../inference/methods/structural/history.ts";
import { hyperparametersAt, outlineOf, systemAt } from "../../../../inference/methods/structural/kernel.ts";
import {
  filtered,
  predicted,
  simulated,
  smoothed,
  type System,
} from "../../../../inference/methods/structural/system.ts";
import { mergedTrack, NO_ANOMALIES, trackOf } from "../../../../inference/methods/structural/track.ts";
import { Lockstep } from "../../../../lib/backend/lockstep.ts";
import { factorOf, forwardSolve, fromPrecision, logDetOf, matrixOf } from "../../../../lib/dense.ts";
import { dot } from "../../../../lib/optimize/vectors.ts";
import { constant } from "../../../../lib/tensor/tensor.ts";
import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose } from "../../../assert.ts";
import { draws } from "../../../numbers.ts";

const ROWS = 40;
const AHEAD = 5;
const time = Float64Array.from(draws(1, ROWS + AHEAD, 0, 60)).sort();
time[7] = time[6];
const feature = Float64Array.from(draws(2, ROWS + AHEAD));
const values = Float64Array.from(draws(3, ROWS));
const anomalies = {
  outliers: [],
  shifts: [{ time: time[20], variance: 3, size: 1 }],
  lastRow: { shift: { time: time[30], variance: 0 }, noise: { time: time[30], variance: 2 } },
};
const rowsFrom = (first: number, end: number) => ({
  time: time.slice(first, end),
  features: constant(feature.slice(first, end), [end - first, 1]),
});
const history = { ...rowsFrom(0, ROWS), values, index: values.map((_, row) => row) };
const track = trackOf(history, anomalies, time[0]);
const future = trackOf(rowsFrom(ROWS, ROWS + AHEAD), anomalies, time[0], time[ROWS - 1]);
const structure = {
  seasons: [{ name: "week", period: 6, harmonicNumbers: [1, 2, 3], hasTransient: true }],
  ...{ linearCount: 1, nonlinearCount: 0, boxCox: true, long: true, duration: 60, monthsPerStep: 1 },
};
const point = Float64Array.from(draws(4, outlineOf(structure).names.length));
const system = systemAt(structure, [point]);
const [power] = system.power.data!;
const z = values.map((value) => Math.expm1(power * value) / power);
const loops = new Lockstep();

function term({ frequency, phase, start, growth, rate }: System, k: number, i: number, j: number) {
  const [later, earlier] = [Math.max(i, j), Math.min(i, j)].map((row) => time[row] - time[0]);
  const waves = frequency.data!.length;
  const h = (row: number) =>
    k < waves
      ? Math.cos(frequency.data![k] * (time[row] - time[0]) - phase.data![k])
      : [time[row] - time[0], feature[row]][k - waves];
  const shift = k === 0 && Math.min(i, j) >= 20 ? 3 : 0;
  return h(i) * h(j) * (start.data![k] + growth.data![k] * earlier + shift) *
    Math.exp(-rate.data![k] * (later - earlier));
}

const covariance = (i: number, j: number) =>
  system.start.data!.reduce((total, _, k) => total + term(system, k, i, j), 0) +
  (i === j ? system.noise.data![0] + (i === 30 ? 2 : 0) : 0);
const L = factorOf(ROWS, covariance);
const solved = (b: Float64Array) => fromPrecision(L, b, new Float64Array(ROWS));
const column = (j: number) => values.map((_, i) => covariance(i, j));
const posterior = (i: number, j: number) => covariance(i, j) - dot(column(i), solved(column(j)));
const later = [...new Array(AHEAD).keys()].map((h) => ROWS + h);

Deno.test("the filter's innovations, evidence and forecasts are those of the dense Gaussian process", async () => {
  const [state, { error, variance }] = await filtered(loops, system, track);
  const whitened = forwardSolve(L, z);
  assertClose(error.data!.map((innovation, i) => innovation / Math.sqrt(variance.data![i])), whitened, 1e-8);

  const scale = (dot(whitened, whitened) - whitened[0] ** 2) / (ROWS - 1);
  const jacobian = power * values.subarray(1).reduce((a, b) => a + b);
  const loss = (logDetOf(L) - 2 * Math.log(L[0]) + (ROWS - 1) * (1 + Math.log(scale)) + dot(point, point)) / 2 -
    jacobian;
  assertClose([(await kalmanSolver({ loops, structure, track })([point, point.map(Math.abs)]))[0].loss], [loss], 1e-8);

  const ahead = await predicted(loops, system, future, state);
  assertClose(ahead.mean.data!, later.map((j) => dot(column(j), solved(z))), 1e-8);
  assertClose(ahead.variance.data!, later.map((j) => posterior(j, j)), 1e-8);
});

Deno.test("paths have the joint covariance of the posterior", async () => {
  const [state] = await filtered(loops, system, track);
  const normals = constant(matrixOf(AHEAD, (i, j) => Number(i === j)), [AHEAD, 1, AHEAD]);
  const seen = constant(new Float64Array(AHEAD).fill(1), [AHEAD, 1]);
  const { data } = await simulated(loops, system, { ...future, seen, normals }, state);
  assertClose(data!, factorOf(AHEAD, (i, j) => posterior(ROWS + i, ROWS + j)), 1e-7);
});

Deno.test("the smoother gives each row's leave-one-out distribution, and the evidence for a level shift there", async () => {
  const { weight, mean, variance, shiftScore, shiftInformation } = await smoothed(loops, system, track);
  const weights = solved(z);
  const precisions = values.map((_, i) => solved(values.map((_, j) => Number(i === j)))[i]);
  assertClose(weight.data!, weights, 1e-7);
  assertClose(mean.data!, z.map((value, i) => value - weights[i] / precisions[i]), 1e-7);
  assertClose(variance.data!, precisions.map((precision, i) => 1 / precision - (i === 30 ? 2 : 0)), 1e-7);
  const stepAt = (row: number) => values.map((_, i) => Number(i >= row));
  assertClose(shiftScore.data!, values.map((_, row) => dot(stepAt(row), weights)), 1e-7);
  assertClose(shiftInformation.data!, values.map((_, row) => dot(stepAt(row), solved(stepAt(row)))), 1e-7);
});

Deno.test("a row that asks for one term gets that term's posterior", async () => {
  const size = system.start.shape[1];
  const asked = rowsAt(rowsFrom(0, ROWS), new Array(size).fill(25));
  const merged = mergedTrack(history, asked, anomalies, time[0]);
  const terms = new Float64Array((ROWS + size) * size).fill(1);
  merged.places.forEach((place, k) => terms.fill(0, place * size, (place + 1) * size)[place * size + k] = 1);
  const { mean, variance } = await smoothed(loops, system, {
    ...merged.track,
    terms: constant(terms, [ROWS + size, 1, size]),
  });
  const crossOf = (k: number) => values.map((_, j) => term(system, k, 25, j));
  const places = [...merged.places];
  assertClose(places.map((place) => mean.data![place]), places.map((_, k) => dot(crossOf(k), solved(z))), 1e-6);
  const season = outlineOf(structure).components.indexOf("week");
  const expected = term(system, season, 25, 25) - dot(crossOf(season), solved(crossOf(season)));
  assertClose(variance.data![places[season]] - system.noise.data![0], expected, 1e-7);
});

Deno.test("the trend and the autoregression have the exact posterior under integratedOU and secondOrderOU", async () => {
  const plain = { ...structure, seasons: [], linearCount: 0, boxCox: false };
  const start = point.slice(0, outlineOf(plain).names.length);
  const h = Object.fromEntries(Object.entries(hyperparametersAt(plain, start)).map(([name, [value]]) => [name, value]));
  const given = systemAt(plain, [start]);
  const unit = h.noise / given.noise.data![0];
  // The two forms agree where the level's prior is flat.
  const FLAT = 1e7;
  const diffuse = { ...given, start: constant(given.start.data!.with(0, FLAT), given.start.shape) };
  const randomWalk = c.defineKernel("randomWalk", {}, (_, x, z) => t.mul(h.level, t.minimum(x, t.transpose(z))));
  const longer = h.secondOrderSmoothing * (1.1 + h.secondOrderLengthscale);
  const kernel = c.sumOf(
    c.constant({ variance: FLAT * unit }),
    randomWalk(),
    c.linear({ variance: h.drift }),
    c.integratedOU({ variance: h.slope, lengthscale: h.slopeLengthscale }),
    c.integratedOU({ variance: h.slowSlope * h.drift, lengthscale: h.slowSlopeLengthscale * plain.duration }),
    c.matern12({ variance: h.autoregression, lengthscale: h.autoregressionLengthscale }),
    c.matern12({ variance: h.slowAutoregression, lengthscale: h.slowAutoregressionLengthscale }),
    c.secondOrderOU({ variance: h.secondOrder, lengthscale: longer, smoothing: h.secondOrderSmoothing / longer }),
  );
  const x = history.time.map((at) => at - time[0]);
  const at = Float64Array.of(70, 3.3, x[9], 61.5, 30);
  const exact = await c.predict(c.conditional(c.gp(kernel), { x, y: values, noiseVariance: h.noise }), at);

  const none = (rows: number) => constant(new Float64Array(0), [rows, 0]);
  const merged = mergedTrack(
    { ...history, time: x, features: none(ROWS) },
    { time: at, features: none(5) },
    NO_ANOMALIES,
    0,
  );
  const { mean, variance } = await smoothed(loops, diffuse, merged.track);
  assertClose([...merged.places].map((place) => mean.data![place]), exact.mean, 1e-5);
  assertClose([...merged.places].map((place) => unit * variance.data![place] - h.noise), exact.variance, 1e-5);
});

Deno.test("the kernel is positive definite far out in the prior", () => {
  for (let seed = 0; seed < 30; seed++) {
    const far = systemAt(structure, [Float64Array.from(draws(seed, point.length, -3, 3))]);
    const entry = (i: number, j: number) => far.start.data!.reduce((total, _, k) => total + term(far, k, i, j), 0);
    assert(factorOf(ROWS, (i, j) => entry(i, j) * (i === j ? 1 + 1e-12 : 1)).every(Number.isFinite), `seed ${seed}`);
  }
});
