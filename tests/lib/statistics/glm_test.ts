import { glmFitter } from "../../../lib/statistics/glm.ts";
import { tensor } from "../../../lib/tensor/create.ts";
import { assert, assertClose } from "../../assert.ts";
import { draws, gaussians } from "../../numbers.ts";

const host = { device: "cpu" };
const grouping = { groups: [0, 1], pools: [0, 0] };

const fitLogistic = (x, y) => glmFitter(x, grouping, host)({ family: "bernoulli", y });

Deno.test("logistic regression finds the log odds, and its leave-one-out ones are those of a refit", async () => {
  const [a, b, chances] = [gaussians(1, 1500), gaussians(2, 1500), draws(3, 1500, 0, 1)];
  const x = Array.from(a, (value, i) => [value, b[i], 1]);
  const y = Float64Array.from(a, (value, i) => Number(chances[i] < 1 / (1 + Math.exp(2 - 1.5 * value))));
  const { weights, leftOut } = await fitLogistic(tensor(x), y);
  assertClose(weights, [1.5, 0, -2], 0.12);

  const logOdds = (all, row) => x[row].reduce((total, value, j) => total + value * all[j], 0);
  const row = [...y.keys()].reduce((worst, at) => y[at] && a[at] < a[worst] ? at : worst, y.indexOf(1));
  const refit = await fitLogistic(tensor(x.toSpliced(row, 1)), y.filter((_, at) => at !== row));
  assertClose(leftOut[row] - logOdds(weights, row), logOdds(refit.weights, row) - logOdds(weights, row), 0.15);
});

Deno.test("classes that a line parts get finite weights", async () => {
  const a = gaussians(4, 60);
  const x = tensor(Array.from(a, (value) => [value, 0, 1]));
  const { weights, leftOut } = await fitLogistic(x, Float64Array.from(a, (value) => Number(value > 0)));
  assert(weights[0] > 3 && weights[0] < 30 && leftOut.every(Number.isFinite));
});

Deno.test("a Poisson regression finds the log rates, and a Gaussian one ignores rows that are absent", async () => {
  const [a, errors] = [gaussians(5, 600), gaussians(6, 600)];
  const fit = glmFitter(tensor(Array.from(a, (value) => [value, 0, 1])), grouping, host);
  const counts = Float64Array.from(a, (value, i) => {
    const rate = Math.exp(4 + 0.5 * value);
    return Math.round(rate + Math.sqrt(rate) * errors[i]);
  });
  assertClose((await fit({ family: "poisson", y: counts })).weights, [0.5, 0, 4], 0.02);

  const present = Float64Array.from(a, (_, i) => i % 2);
  const y = Float64Array.from(a, (value, i) => present[i] ? 3 - value + 0.1 * errors[i] : 100);
  const { weights, leftOut } = await fit({ family: "gaussian", y, present });
  assertClose(weights, [-1, 0, 3], 0.02);
  assertClose(leftOut[0], 3 - a[0], 0.05);
});
