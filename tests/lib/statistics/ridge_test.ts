import { centredTable } from "../../../inference/model/units.ts";
import { ridge } from "../../../lib/statistics/ridge.ts";
import * as t from "../../../tensor.ts";
import { assertClose } from "../../assert.ts";
import { CPU } from "../../devices.ts";

Deno.test("a ridge regression with more inputs than rows is that of the normal equations, with an intercept", async () => {
  const draw = async (seed: number, shape: number[]) =>
    centredTable(t.tensor(await t.evaluate(t.normal(t.key(seed), shape))));
  const [x, y] = [await draw(1, [6, 15]), await draw(2, [6, 2])];
  const solved = t.choleskySolve(t.cholesky(t.addToDiagonal(t.matmul(t.transpose(x), x), 0.3)), t.transpose(x));
  const hat = t.matmul(x, solved);
  const errors = t.div(t.sub(y, t.matmul(hat, y)), t.expandDims(t.sub(1 - 1 / 6, t.diagonal(hat)), 1));
  const wanted = await t.evaluate({ weights: t.matmul(solved, y), errors });
  const found = await ridge(x, y, CPU, [0.3]);
  assertClose([found.weights, found.errors], [wanted.weights.data, wanted.errors.data], 1e-10);
});
