/** Every function of the tensor entry point takes arrays and numbers wherever it takes a tensor. */

import * as t from "../../../tensor.ts";
import { assert, assertClose, assertEquals, assertThrows } from "../../assert.ts";

const CPU = { device: "cpu" } as const;
const VECTOR = [0.5, 2];
const MATRIX = [[4, 1], [1, 3]];

type Plain = number | number[] | number[][];
type Case = [call: (...operands: t.Operand[]) => t.Tensor, ...operands: Plain[]];

const each = (names: string, ...operands: Plain[]) =>
  names.split(" ").map((name): [string, Case] => [name, [t[name as "add"] as Case[0], ...operands]]);
const cubed = (x: t.Tensor) => t.sum(t.pow(x, 3));

const CASES: Record<string, Case> = {
  ...Object.fromEntries([
    ...each("abs atan cos exp expm1 floor log log1p logGamma logNormalCdf neg normalCdf sigmoid sin", VECTOR),
    ...each("softplus sqrt square tanh stopGradient tensor argmax diagonalMatrix", VECTOR),
    ...each("add div equal less lessEqual maximum minimum mul pow sub addToDiagonal", MATRIX, 2.5),
    ...each("logSumExp max mean min sum cholesky diagonal logDetTriangular", MATRIX),
    ...each("lowerTriangle upperTriangle transpose", MATRIX),
    ...each("matmul choleskySolve solveLower solveUpper", MATRIX, VECTOR),
    ...each("squaredDistances", MATRIX, MATRIX),
    ...each("gaussianLogDensity", VECTOR, MATRIX),
    ...each("gather", MATRIX, [1, 0]),
    ...each("where", [1, 0], MATRIX, 7),
  ]),
  broadcastTo: [(x) => t.broadcastTo(x, [3]), 2],
  concat: [(a, b) => t.concat([a, b]), VECTOR, VECTOR],
  expandDims: [(x) => t.expandDims(x, 0), VECTOR],
  permute: [(x) => t.permute(x, [1, 0]), MATRIX],
  reshape: [(x) => t.reshape(x, [4]), MATRIX],
  slice: [(x) => t.slice(x, 1, 2), MATRIX],
  scatterAdd: [(values, indices) => t.scatterAdd(values, indices, 3), VECTOR, [2, 2]],
  normal: [(step) => t.normal(t.key(1), [2], step), 3],
  uniform: [(step) => t.uniform(t.key(1), [2], step), 3],
  minibatch: [(step) => t.minibatch(t.key(1), 9, 2, step), 3],
  grad: [(x) => t.grad(cubed)(x), VECTOR],
  valueAndGrad: [(x) => t.valueAndGrad(cubed)(x).gradient, VECTOR],
  scan: [
    (start, rows) => t.scan<t.Tensor, t.Tensor, t.Tensor>((sum, row) => [t.add(sum, row), sum], start, rows)[1],
    1,
    VECTOR,
  ],
};
const WITHOUT_OPERANDS = ["arange", "compile", "evaluate", "eye", "full", "key", "split", "zeros"];

function typed(value: Plain): t.Operand {
  if (typeof value === "number") return value;
  return typeof value[0] === "number" ? Float32Array.from(value as number[]) : value.map(typed) as Float32Array[];
}

Deno.test("the sweep of operands has every export", () => {
  assertEquals([...Object.keys(CASES), ...WITHOUT_OPERANDS].sort(), Object.keys(t).sort());
});

Deno.test("arrays, typed arrays, numbers and results give the graph that their tensors give", () => {
  const asResult = (value: Plain) => ({ shape: t.tensor(value).shape, data: [value].flat(2) });
  const nodes = (root: t.Tensor) => {
    const found = new Set([root]);
    for (const { inputs } of found) inputs.forEach((input) => found.add(input));
    return [...new Set([...found].map(({ op, shape, settings, data }) => `${op} ${shape} ${settings} ${data}`))].sort();
  };
  for (const [name, [call, ...operands]] of Object.entries(CASES)) {
    const expected = nodes(call(...operands.map((operand) => t.tensor(operand))));
    for (const form of [(value: Plain) => value, typed, asResult]) {
      assertEquals(nodes(call(...operands.map(form))), expected, name);
    }
  }
});

Deno.test("linear algebra on plain arrays gives the values worked out by hand", async () => {
  const results = [t.matmul(MATRIX, VECTOR), t.cholesky(MATRIX), t.sum(MATRIX, 0), t.addToDiagonal(MATRIX, VECTOR)];
  assertClose(await t.evaluate(results, CPU), [[4, 6.5], [2, 0, 0.5, Math.sqrt(2.75)], [5, 4], [4.5, 1, 1, 5]], 1e-15);
  const [total] = t.scan((sum: t.Tensor, { step }) => [t.add(sum, step), []], t.tensor(0), { step: [1, 2, 4] });
  assertClose(await t.evaluate([total, t.grad(cubed)(2)], CPU), [7, 12], 1e-15);
});

Deno.test("any other operand is refused with a message that says what was expected", () => {
  const wrong = [null, "3", {}, true, () => 1, Promise.resolve(1), [], [[1, 2], [3]], [1, "2"], [1, NaN]];
  for (const [name, [call, ...operands]] of Object.entries(CASES)) {
    for (const [at, value] of operands.flatMap((_, at) => wrong.map((value) => [at, value] as const))) {
      let message = "no error";
      try {
        call(...operands.with(at, value as Plain));
      } catch (error) {
        message = (error as Error).message;
      }
      assert(/^(Expected a tensor|The array|values|grad\(\)|scan\(\)|A step of)/.test(message), `${name}: ${message}`);
    }
  }
  assertThrows(() => t.sum(undefined as never), TypeError, "an array of numbers or a number, got undefined");
  for (const call of [t.zeros, (shape: t.Shape) => t.reshape(VECTOR, shape), t.permute.bind(null, MATRIX)]) {
    assertThrows(() => call(2 as never), TypeError, "a list with a number for each axis");
  }
  assertThrows(() => t.concat(t.tensor(VECTOR) as never), TypeError, "needs a list of tensors");
  assertThrows(() => t.grad(VECTOR as never), TypeError, "needs a function");
});
