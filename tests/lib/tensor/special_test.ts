import { inverseCholesky } from "../../../lib/tensor/linalg.ts";
import * as t from "../../../tensor.ts";
import { assertClose, assertEquals } from "../../assert.ts";
import { CPU, CPU32, testEverywhere, testOn } from "../../devices.ts";
import { draws, randomTensor } from "../../numbers.ts";
import special from "../../references/special.json" with { type: "json" };

for (const [name, { x, derivatives }] of Object.entries(special)) {
  testEverywhere(`${name} and two derivatives match mpmath`, async (target) => {
    const f = t[name as keyof typeof special];
    const slope = t.grad((at: t.Tensor) => t.sum(f(at)));
    const results = await t.evaluate(
      [f, slope, t.grad((at: t.Tensor) => t.sum(slope(at)))].map((g) => g(t.tensor(x))),
      target,
    );
    results.forEach(({ data, precision }, order) => {
      assertEquals(precision, target.precision);
      const tolerance = precision === "float64" ? [2e-13, 1e-11, 1e-9][order] : [1e-4, 1e-3, 0.1][order];
      const floor = order > 0 ? 1e-3 : precision === "float64" ? 1e-300 : 1e-30;
      derivatives[order].forEach((value, i) =>
        assertClose(data[i], value, tolerance, `order ${order} at ${x[i]}`, floor)
      );
    });
  });
}

testOn([CPU, CPU32], "exp, log, sin and cos are right to a few units in the last place", async (target) => {
  const double = target.precision === "float64";
  const reach = double ? 700 : 80;
  const cases = [
    [t.exp, Math.exp, draws(1, 4000, -reach, reach), 0],
    [t.log, Math.log, draws(2, 4000, -reach, reach).map((e) => double ? Math.exp(e) : Math.fround(Math.exp(e))), 0],
    [t.log, Math.log, draws(3, 4000, 0.9, 1.1), 0],
    [t.sin, Math.sin, draws(4, 4000, -3000, 3000), 1],
    [t.cos, Math.cos, draws(5, 4000, -3000, 3000), 1],
  ] as const;
  for (const [ours, theirs, x, floor] of cases) {
    const { data } = await t.evaluate(ours(t.tensor(x)), target);
    x.forEach((at, i) => assertClose(data[i], theirs(at), double ? 2 ** -50 : 2 ** -21, `${ours.name}(${at})`, floor));
  }
});

Deno.test("exp and log reach their limits", async () => {
  const [exps, logs] = await t.evaluate([t.exp(t.tensor([-1e9, 0, 1e9])), t.log(t.tensor([0, -1, 1, 5e-324]))]);
  assertEquals([[...exps.data], [...logs.data]], [[0, 1, Infinity], [-Infinity, NaN, 0, Math.log(5e-324)]]);
});

Deno.test("inverseCholesky() is the lower factor of the inverse, for a batch too", async () => {
  const root = randomTensor(1, [2, 3, 6, 6]);
  const a = t.add(t.matmul(root, t.transpose(root)), t.eye(6));
  const [ours, plain] = await t.evaluate([inverseCholesky(a), t.cholesky(t.choleskySolve(t.cholesky(a), t.eye(6)))]);
  assertClose(ours, plain, 1e-13);
});
