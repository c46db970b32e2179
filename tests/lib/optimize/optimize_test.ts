import { materialize } from "../../../lib/backend/evaluate.ts";
import { compileLoop } from "../../../lib/backend/loop.ts";
import { adamAt, adamStep, withoutSpikes } from "../../../lib/optimize/adam.ts";
import { kMeans } from "../../../lib/optimize/kmeans.ts";
import { lbfgsMinimum } from "../../../lib/optimize/lbfgs.ts";
import { SCHEDULES } from "../../../lib/optimize/schedules.ts";
import * as t from "../../../tensor.ts";
import { assert, assertClose, assertEquals } from "../../assert.ts";
import { testEverywhere } from "../../devices.ts";
import { gaussians } from "../../numbers.ts";

testEverywhere("Adam, looped on the device, follows the published recurrence", async (target) => {
  let [x, m, v] = [1.5, 0, 0];
  for (let step = 1; step <= 40; step++) {
    const g = 4 * x ** 3;
    [m, v] = [0.9 * m + 0.1 * g, 0.999 * v + 0.001 * g * g];
    x -= 0.05 * m / (1 - 0.9 ** step) / (Math.sqrt(v / (1 - 0.999 ** step)) + 1e-8);
  }
  const { value: start } = await materialize({ adam: adamAt([t.tensor(1.5)]), step: t.tensor(0) }, {});
  const loop = await compileLoop(
    ({ adam, step }) => {
      const gradient = t.grad((point: readonly t.Tensor[]) => t.pow(point[0], 4))(adam.point);
      return { adam: adamStep(adam, gradient, t.tensor(0.05), step), step: t.add(step, 1) };
    },
    start,
    target,
  );
  const { state: middle } = await loop.advance(start, 15);
  await loop.advance(middle, 7); // an abandoned branch leaves no trace
  const { state } = await loop.advance(middle, 25);
  assertClose(state.adam.point[0].data!, x, target.precision === "float64" ? 1e-12 : 1e-4);
});

testEverywhere("a gradient's spike is cut to a multiple of its usual size, and keeps its direction", async (target) => {
  const usual = [[3, -4], [1, 1], [0, 0]];
  const given = [[600, 800], [2, -3], [0, 0]];
  const after = (steps: number) => {
    const second = usual.map((own) => t.tensor(own.map((g) => g * g * (1 - 0.999 ** steps))));
    const state = { ...adamAt(second), second };
    return t.evaluate(t.concat(withoutSpikes(state, given.map((own) => t.tensor(own)), t.tensor(steps), 3)), target);
  };
  assertClose(await after(100), [9, 12, 2, -3, 0, 0], 1e-4);
  for (const early of [0, 5]) assertClose(await after(early), given.flat(), 0);
});

Deno.test("the schedules fall as stated", async () => {
  const at = t.tensor([0, 29, 30, 45, 60]);
  assertClose(await t.evaluate(SCHEDULES.steps(at, 90)), [1, 1, 0.2, 0.2, 0.04], 0);
  assertClose(await t.evaluate(SCHEDULES.cosine(t.tensor([0, 30, 45, 90]), 90)), [1, 0.75, 0.5, 0], 1e-15);
});

Deno.test("L-BFGS solves Rosenbrock's function, and backs away from where it is undefined", async () => {
  let calls = 0;
  const objective = (point: Float64Array) => {
    const [a, b] = point;
    calls++;
    const value = b > 1.2 ? NaN : (1 - a) ** 2 + 100 * (b - a * a) ** 2;
    return Promise.resolve({
      point,
      value,
      gradient: Float64Array.of(2 * (a - 1) - 400 * a * (b - a * a), 200 * (b - a * a)),
    });
  };
  const start = await objective(Float64Array.of(-1.2, 1));
  const state = await lbfgsMinimum(objective, start, Infinity, (values) => values.at(-1)! <= 1e-18);
  assertClose(state.point, [1, 1], 1e-8);
  assert(calls < 80, `${calls} evaluations`);
});

Deno.test("k-means finds the means of separate clusters, and no more centres than different rows", async () => {
  const noise = gaussians(1, 300);
  const rows = noise.map((e, i) => [10 * (i % 3) + 0.1 * e, 1]);
  const means = [0, 1, 2].map((k) => rows.filter((_, i) => i % 3 === k).reduce((total, [a]) => total + a / 100, 0));
  assertClose((await kMeans(t.tensor(rows), 3, t.key(0))).data!.filter((_, i) => i % 2 === 0).sort(), means, 1e-12);
  assertEquals((await kMeans(t.tensor([[1], [2], [1], [2]]), 3, t.key(0))).data!.toSorted(), Float64Array.of(1, 2));
});
