import { marginalsOf } from "../../../inference/process/process.ts";
import { nearestIn } from "../../../lib/optimize/polytope.ts";
import { descend } from "../../../lib/optimize/projected.ts";
import { key, uniformStream } from "../../../lib/random/key.ts";
import * as c from "../../../mod.ts";
import { study } from "../../../optimize.ts";
import * as t from "../../../tensor.ts";
import { logConstrainedImprovement } from "../../../workflows/optimize/acquisition/functions.ts";
import { nondominatedBoxes } from "../../../workflows/optimize/acquisition/pareto.ts";
import { historyOf } from "../../../workflows/optimize/history.ts";
import { domainOf } from "../../../workflows/optimize/space/domain.ts";
import { feasibilityModel } from "../../../workflows/optimize/surrogate/feasibility.ts";
import { warpedSurrogate } from "../../../workflows/optimize/surrogate/warped.ts";
import { TUNING } from "../../../workflows/optimize/tuning.ts";
import { assert, assertClose, assertEquals } from "../../assert.ts";
import { gaussians } from "../../numbers.ts";
import { asGiven } from "../../problems.ts";

Deno.test("the nearest point of a polytope is feasible, and no feasible point lies at an acute angle", () => {
  const next = uniformStream(key(1));
  const drawn = (scale: number) => Array.from({ length: 4 }, () => scale * (next() - 0.3));
  const slabs = [
    { weights: [1, 1, 1, 1], least: 1, most: 1, size: 1 },
    { weights: [2, -1, 0, 0.5], least: -0.2, most: 0.3, size: 2 },
  ];
  const polytope = { low: [0, 0, 0.1, 0], high: [1, 1, 1, 0.4], slabs };
  const units = [1, 0.5, 2, 1];
  const wishes = Array.from({ length: 40 }, () => drawn(3));
  const nearest = wishes.map((wish) => nearestIn(polytope, wish, units)!);
  nearest.forEach((p, i) => {
    assertClose([p.reduce((a, b) => a + b)], [1], 1e-9);
    assert(Math.abs(2 * p[0] - p[1] + p[3] / 2 - 0.05) <= 0.25 + 1e-9);
    for (const q of nearest) {
      assert(p.reduce((total, at, j) => total + (wishes[i][j] - at) * (q[j] - at) / units[j] ** 2, 0) < 1e-8);
    }
  });
  assertEquals(nearestIn({ ...polytope, high: [0.2, 0.2, 0.2, 0.2] }, wishes[0], units), undefined);
});

Deno.test("a projected descent finds the bottom of Rosenbrock's valley, or where the valley meets a wall", () => {
  const objective = (point: Float64Array) => {
    const [a, b] = point;
    const gradient = Float64Array.of(-400 * a * (b - a * a) - 2 * (1 - a), 200 * (b - a * a));
    return { point, value: 100 * (b - a * a) ** 2 + (1 - a) ** 2, gradient };
  };
  for (const wall of [2, 0.5]) {
    const project = ([a, b]: Float64Array) => Float64Array.of(Math.min(a, wall), b);
    const { point } = descend(objective, Float64Array.of(-0.5, 1), {
      project,
      probes: 300,
      tolerance: 1e-14,
      longest: 1,
    });
    assertClose(point, wall > 1 ? [1, 1] : [0.5, 0.25], 1e-5);
  }
});

Deno.test("the non-dominated boxes hold each undominated point once, and no other", () => {
  const next = uniformStream(key(2));
  for (const length of [2, 3, 4]) {
    const drawn = () => Array.from({ length }, next);
    const front = Array.from({ length: 9 }, drawn);
    const boxes = nondominatedBoxes(front, new Array(length).fill(1), Infinity);
    for (const point of Array.from({ length: 300 }, drawn)) {
      const holding = boxes.filter(({ lower, upper }) => point.every((at, j) => lower[j] <= at && at < upper[j]));
      assertEquals(holding.length, Number(!front.some((other) => other.every((at, j) => at <= point[j]))));
    }
  }
});

Deno.test("the expected hypervolume improvement, within limits, matches a simulation", async () => {
  const front = [[0, 1], [0.4, 0.5], [1, 0.1]];
  const area = (points: number[][]) => {
    let top = 1.5;
    return points.toSorted(([a], [b]) => a - b).reduce((total, [a, b]) => {
      const gained = Math.max(0, 1.5 - a) * Math.max(0, top - b);
      top = Math.min(top, b);
      return total + gained;
    }, 0);
  };
  const z = [1, 2, 3].map((seed) => gaussians(seed, 40_000));
  const gains = z[0].map((_, i) =>
    Number(z[2][i] > -0.5 && z[2][i] < 1.5) *
    (area([...front, [0.3 + 0.5 * z[0][i], 0.6 + 0.3 * z[1][i]]]) - area(front))
  );

  const boxes = nondominatedBoxes(front, [1.5, 1.5], 16);
  const posteriors = [[0.3, 0.5], [0.6, 0.3], [0, 1]].map(([mean, sd]) => c.gp(c.rbf({ variance: sd * sd }), { mean }));
  const sides = (k: number) => ({
    lower: t.tensor(boxes.map(({ lower }) => Math.max(-50, lower[k]))),
    upper: t.tensor(boxes.map(({ upper }) => upper[k])),
  });
  const regions = [sides(0), sides(1), { least: t.tensor(-0.5), most: t.tensor(1.5) }]
    .map((region) => ({ ...region, noiseVariance: t.tensor(0) }));
  const { data } = await t.evaluate(t.exp(logConstrainedImprovement({ posteriors, regions }, t.tensor([[0]]))));
  assertClose(data, [gains.reduce((a, b) => a + b) / gains.length], 0.02);
});

Deno.test("the padded surrogate is the plain posterior, and a fantasy comes out at its mean", async () => {
  const [rows, losses] = [[[0.1], [0.35], [0.5], [0.9]], [3, 1, 2, 5]];
  const domain = domainOf({ bounds: [[0, 1]] });
  const set = { domain, rows, losses, reference: losses, limits: [], isWarped: true, tuning: TUNING };
  const { transform, conditioned } = warpedSurrogate(set, [Math.log(0.3), Math.log(2), 0.2, Math.log(0.01), 0, 1]);
  const { posterior, means } = conditioned([[0.7]]);
  const prior = c.gp(c.matern52({ lengthscale: 0.3, variance: 2 }), { mean: 0.2 });
  const plain = c.conditional(prior, { x: rows, y: losses.map(transform.forward), noiseVariance: 0.01 });
  const { mean } = await c.predict(plain, [...rows, [0.7]]);
  assertClose(means, mean, 1e-10);
  const expected = await c.predict(c.conditional(plain, { x: [0.7], y: [mean[4]], noiseVariance: 1e-6 }), [0, 0.6, 1]);
  const found = await t.evaluate(marginalsOf(posterior, t.tensor([[0], [0.6], [1]])));
  assertClose([...found.mean.data, ...found.variance.data], [...expected.mean, ...expected.variance], 1e-9);
});

Deno.test("the padded classifier of failures is the model expectationPropagation()", async () => {
  const [x, failed] = [[[0.1], [0.3], [0.45], [0.7]], [[0.6], [0.8], [0.95]]];
  const history = { ...historyOf(study({ bounds: [[0, 1]] })), rows: x, failed };
  const { process } = feasibilityModel(history, [Math.log(0.3), Math.log(2), 0.2]);
  const model = c.expectationPropagation({ kernel: c.matern52({ lengthscale: 0.3, variance: 2 }), mean: 0.2 });
  const fitted = await asGiven(model, { x: [...x, ...failed], y: [0, 0, 0, 0, 1, 1, 1] });
  const [found, expected] = [await c.predict(process, [0, 0.5, 1]), await c.predict(fitted, [0, 0.5, 1])];
  assertClose([found.mean, found.variance], [expected.mean, expected.variance], 1e-3);
});
