/** The mixed-stationary process, and its spectral sampler. */

import { collapsedSampler } from "../../../../inference/methods/nonstationary/mixed/collapsed.ts";
import { completed, drawFields, logEvidence } from "../../../../inference/methods/nonstationary/mixed/fields.ts";
import { amplitudesOf } from "../../../../inference/methods/nonstationary/mixed/spectra.ts";
import {
  fieldOf,
  type Mixture,
  type Setting,
  startOf,
} from "../../../../inference/methods/nonstationary/mixed/state.ts";
import { sweep } from "../../../../inference/methods/nonstationary/mixed/sweep.ts";
import { factorOf, forwardSolve } from "../../../../lib/dense.ts";
import { hartley } from "../../../../lib/hartley.ts";
import { dot } from "../../../../lib/optimize/vectors.ts";
import { gammaFrom, indexFrom, logDirichletFrom, normalsFrom, quickStream } from "../../../../lib/random/host.ts";
import * as c from "../../../../mod.ts";
import { assert, assertClose, assertRejects } from "../../../assert.ts";
import { assertChainMean, assertJoint } from "../../../chains.ts";
import { gaussians, randomRows, rmse } from "../../../numbers.ts";
import { testSlowly } from "../../../project.ts";

const next = quickStream(c.key(1));
const logsOf = (...values: number[]) => Float64Array.from(values, Math.log);
const rbfOf = (shape: number[], variance: number, length: number) =>
  amplitudesOf("rbf", shape, logsOf(variance, ...shape.map(() => length))).amplitudes;

/** The covariance of one field at every cell with another at the first. */
const crossOf = (shape: number[], a: Float64Array, b: Float64Array) =>
  fieldOf(shape, a, b).map((own) => own / Math.sqrt(a.length));

/** The paper's closed form. */
const closed = (d: number, squared: number, [p, r]: number[], [q, s]: number[]) =>
  Math.sqrt(p * q) * (2 * r * s / (r * r + s * s)) ** (d / 2) * Math.exp(-squared / (r * r + s * s));

Deno.test("spectra give the closed forms of the kernels, and of the covariance between two", () => {
  const lag = (k: number, n = 128) => Math.min(k, n - k);
  for (const shape of [[128], [128, 128]]) {
    const cross = crossOf(shape, rbfOf(shape, 2, 3), rbfOf(shape, 0.7, 5));
    assertClose(
      cross,
      cross.map((_, at) => closed(shape.length, lag(at % 128) ** 2 + lag(at >> 7) ** 2, [2, 3], [0.7, 5])),
      1e-10,
    );
  }
  for (const [family, more] of [["separable", []], ["nonseparable", [1e12]]] as const) {
    const { amplitudes } = amplitudesOf(family, [32, 128], logsOf(2, 1.5, 2.5, ...more));
    const own = crossOf([32, 128], amplitudes, amplitudes);
    assertClose(own, own.map((_, at) => 2 * Math.exp(-(lag(at >> 7, 32) ** 2) / 4.5 - lag(at % 128) / 2.5)), 1e-9);
  }
  assert(amplitudesOf("nonseparable", [64, 32], logsOf(1, 4.11, 45.61, 61.72)).clipped > 0.01);
});

Deno.test("drawn fields have that covariance, and are not their own mirror images", () => {
  const shape = [16, 16];
  const pairs = Array.from({ length: 4000 }, () => {
    const white = normalsFrom(next, 256);
    return [rbfOf(shape, 2, 1.5), rbfOf(shape, 0.7, 2)].map((own) => fieldOf(shape, own, white));
  });
  assertChainMean(pairs.map(([f, g]) => f[3 * 16 + 4] * g[4 * 16 + 6]), closed(2, 5, [2, 1.5], [0.7, 2]));
  assertChainMean(pairs.map(([f]) => f[4 * 16 + 4] * f[12 * 16 + 4]), 0);
});

function settingOf(side: number, cells: number[], more: Partial<Setting> = {}): Setting & { noise: number } {
  const own = {
    shape: [side, side],
    cells: Int32Array.from(cells),
    y: Float64Array.from(gaussians(1, cells.length)),
    centres: logsOf(1, 1.2, 1.2),
  };
  return {
    ...own,
    family: "rbf",
    terms: [],
    free: [true, true, true],
    concentration: 2,
    imputed: false,
    noise: 0.4,
    ...more,
  };
}

/** The covariance of region k's field at cell a with region l's at cell b. */
function covarianceOf({ shape }: Setting, { components }: Mixture) {
  const [side] = shape;
  const tables = components.map((a) =>
    components.map((b) => a.white === b.white ? crossOf([...shape], a.amplitudes, b.amplitudes) : a.field.map(() => 0))
  );
  return (k: number, a: number, l: number, b: number) =>
    tables[k][l][(Math.floor(a / side) - Math.floor(b / side) + side) % side * side + (a - b + side * side) % side];
}

/** The mean and the variance of region k's field at `cell`, by dense algebra. */
function densePosterior(setting: Setting, mixture: Mixture, k: number, cell: number) {
  const [{ cells, y }, { labels, noise }] = [setting, mixture];
  const covariance = covarianceOf(setting, mixture);
  const L = factorOf(
    cells.length,
    (i, j) => covariance(labels[i], cells[i], labels[j], cells[j]) + (i === j ? noise : 0),
  );
  const a = forwardSolve(L, Float64Array.from(cells, (other, i) => covariance(k, cell, labels[i], other)));
  return [dot(a, forwardSolve(L, y)), covariance(k, cell, k, cell) - dot(a, a)];
}

const gappy = settingOf(8, [...new Array(64).keys()].filter((cell) => cell % 5 !== 2));
/** The last of its three regions has no rows. */
function labelled(independent: boolean) {
  const mixture = startOf({ regions: 3, independent }, gappy);
  mixture.labels.set(gappy.cells.map((cell) => Number(cell % 3 === 0)));
  return mixture;
}

for (const independent of [false, true]) {
  Deno.test(`completing and redrawing gives the dense posterior (independent ${independent})`, () => {
    const mixture = labelled(independent);
    const fields = Array.from({ length: 8000 }, () => {
      drawFields((count) => normalsFrom(next, count), gappy, mixture, completed(next, gappy, mixture, gappy.y));
      return mixture.components.map(({ field }) => field);
    });
    for (const [k, cell] of [[0, 12], [1, 12], [1, 9], [2, 9]]) {
      const [mean, variance] = densePosterior(gappy, mixture, k, cell);
      assertChainMean(fields.map((own) => own[k][cell]), mean);
      assertChainMean(fields.map((own) => (own[k][cell] - mean) ** 2), variance);
    }
  });

  Deno.test(`the evidence of whole lattices changes as their dense density does (independent ${independent})`, () => {
    const mixture = labelled(independent);
    const lattices = completed(next, gappy, mixture, gappy.y);
    const y = Float64Array.from(lattices.flatMap(({ values }) => [...values]));
    const gaps = [[1, 1.2], [3, 0.7]].map(([variance, length]) => {
      mixture.components[1].amplitudes = rbfOf([8, 8], variance, length);
      const covariance = covarianceOf(gappy, mixture);
      const L = factorOf(128, (i, j) => covariance(i >> 6, i % 64, j >> 6, j % 64) + (i === j ? mixture.noise : 0));
      const a = forwardSolve(L, y);
      const halfLogDeterminant = y.reduce((total, _, i) => total + Math.log(L[i * 128 + i]), 0);
      return -dot(a, a) / 2 - halfLogDeterminant - logEvidence(lattices, mixture.noise);
    });
    assertClose(gaps[0], gaps[1], 1e-9);
  });
}

Deno.test("with one region and no gaps, the draw's mean is the periodic GP's", () => {
  const setting = settingOf(8, [...new Array(64).keys()]);
  const mixture = startOf({ regions: 1, independent: false }, setting);
  drawFields((count) => new Float64Array(count), setting, mixture, completed(next, setting, mixture, setting.y));
  assertClose(
    [0, 13, 63].map((cell) => mixture.components[0].field[cell]),
    [0, 13, 63].map((cell) => densePosterior(setting, mixture, 0, cell)[0]),
    1e-10,
  );
});

Deno.test("sharing the white noise never leaves more variance than independence does", () => {
  for (const cell of [2, 7, 37]) {
    for (const k of [0, 1]) {
      assert(
        densePosterior(gappy, labelled(false), k, cell)[1] <= densePosterior(gappy, labelled(true), k, cell)[1] + 1e-10,
      );
    }
  }
});

for (const sampler of ["spectral", "imputed", "collapsed"]) {
  const imputed = sampler === "imputed";
  testSlowly(`the whole sweep keeps the joint distribution (${sampler})`, async () => {
    const cells = [0, 1, 3, 6, 9, 14];
    const setting = settingOf(4, cells, {
      imputed,
      noiseScale: 4,
      terms: [new Float64Array(6).fill(0.5)],
      centres: logsOf(0.5, 0.6, 0.6),
    });
    const mixture = startOf({ regions: 2, independent: false }, setting);
    const { components, labels } = mixture;
    for (const walk of mixture.shifts) walk.step = 1;
    const observe = () =>
      setting.y.set(
        normalsFrom(next, 6).map((z, i) =>
          Math.sqrt(mixture.noise) * z + 0.5 * mixture.coefficients[0] + components[labels[i]].field[cells[i]]
        ),
      );
    const statistics = () => {
      const [{ logs, field, white }, residual] = [components[0], setting.y[0] - components[labels[0]].field[0]];
      const all = [
        Math.log(mixture.noise),
        logs[0],
        logs[1] ** 2,
        white[5] ** 2,
        Math.abs(field[0]),
        Math.exp(mixture.logShares[0]) * labels[0],
        mixture.coefficients[0] ** 2,
      ];
      return [...all, residual ** 2 / mixture.noise, (setting.y[0] - field[0]) ** 2 * labels[0] / mixture.noise].map(
        Math.asinh,
      );
    };
    const collapsed = sampler === "collapsed" ? collapsedSampler(setting) : undefined;
    await assertJoint(collapsed ? 6000 : 30_000, () => {
      components[0].white.set(hartley(normalsFrom(next, 16), [4, 4]));
      for (const own of components) {
        const logs = normalsFrom(next, 3).map((z, j) => z + setting.centres[j]);
        const { amplitudes } = amplitudesOf("rbf", [4, 4], logs);
        Object.assign(own, { logs, amplitudes, field: fieldOf([4, 4], amplitudes, own.white), step: 1 });
      }
      Object.assign(mixture, {
        noise: 1 / gammaFrom(next, 2, 4),
        coefficients: normalsFrom(next, 1),
        logShares: logDirichletFrom(next, Float64Array.of(1, 1)),
      });
      labels.set(labels.map(() => indexFrom(next, mixture.logShares)));
      return observe(), statistics();
    }, async () => (observe(), await collapsed?.sweep(next, mixture) ?? sweep(next, setting, mixture), statistics()));
  });
}

Deno.test("it fills the gaps of a lattice in any units, and refuses rows that are on none", async () => {
  const all = Array.from({ length: 144 }, (_, at) => [500 + 0.25 * (at % 12), 7 * Math.floor(at / 12)]);
  const [f, errors] = [([a, b]: number[]) => Math.sin(2 * a) + Math.cos(b / 20), gaussians(1, 144)];
  const [seen, gaps] = [true, false].map((kept) => all.filter((_, at) => at % 7 > 0 === kept));
  const model = c.mixedStationary({ regions: 2, chains: 1, warmup: 20, draws: 30, components: 10 });
  const fitted = await c.fit(model, { x: seen, y: seen.map((row, i) => f(row) + 0.2 * errors[i]) }, { check: false });
  const error = rmse((await c.predict(fitted, gaps)).mean, gaps.map(f));
  assert(error < 0.2, `${error}`);
  assert((await c.predict(fitted, [[0, 0]])).warnings.some((text) => text.includes("beyond the lattice")));
  await assertRejects(() => c.fit(model, { x: [0, 1, 2.5, 3.7], y: [1, 2, 3, 4] }), RangeError, "set cells");
  await assertRejects(() => c.fit(model, { x: randomRows(1, 4, 4), y: [1, 2, 3, 4] }), RangeError, "use experts");
});
