/** `auto` on counts, on amounts that are mostly zero, and with known noise. */

import * as c from "../../../mod.ts";
import { assert, assertClose, assertMatch } from "../../assert.ts";
import { draws, gaussians, randomRows } from "../../numbers.ts";
import { testSlowly } from "../../project.ts";

const mean = (values) => values.reduce((a, b) => a + b, 0) / values.length;
const rms = (a, b) => Math.sqrt(mean(Array.from(a, (value, i) => (value - b[i]) ** 2)));
const throughFile = async (data) => c.load(c.save(await c.fit(c.auto(), data)));

const logFactorial = (k) => k < 2 ? 0 : Math.log(k) + logFactorial(k - 1);
const poissonLog = (k, rate) => k * Math.log(rate) - rate - logFactorial(k);

function poissonTable(seed, rows) {
  const [x, chances] = [randomRows(seed, rows, 3), draws(seed + 1, rows, 0, 1)];
  const rates = x.map(([a, b]) => Math.exp(-0.7 + 0.8 * a - 0.5 * b));
  const y = rates.map((rate, i) => {
    let k = 0;
    for (let below = Math.exp(-rate); below < chances[i]; below += Math.exp(poissonLog(k, rate))) k++;
    return k;
  });
  return { data: { x, y }, rates };
}

testSlowly("counts get whole quantiles, means above 0, and nearly the true distribution's log score", async () => {
  const fitted = await throughFile(poissonTable(1, 800).data);
  assertMatch(fitted.choices.join("\n"), /noise: (Poisson|negative binomial)/);
  const { data, rates } = poissonTable(3, 2000);
  const truth = -mean(data.y.map((k, i) => poissonLog(k, rates[i])));
  assertClose((await c.score(fitted, data)).nll, truth, 0.03);
  assert((await c.predict(fitted, data.x)).observationMean.every((value) => value > 0));
  assert((await c.quantiles(fitted, data.x, [0.1, 0.9])).every((each) => each.every(Number.isInteger)));
});

/** Claims: one input says whether there is one, and another how large it is. */
function claims(seed, rows) {
  const [x, chances, errors] = [randomRows(seed, rows, 4), draws(seed + 1, rows, 0, 1), gaussians(seed + 2, rows)];
  const [ps, logs] = [x.map(([a]) => 1 / (1 + Math.exp(1.5 - 1.5 * a))), x.map(([, b]) => 6 + 0.7 * b)];
  const y = x.map((_, i) => chances[i] < ps[i] ? Math.exp(logs[i] + errors[i]) : 0);
  const logDensity = (value, i) =>
    value === 0 ? Math.log(1 - ps[i]) : Math.log(ps[i] / value / Math.sqrt(2 * Math.PI)) - errors[i] ** 2 / 2;
  return { data: { x, y }, ps, means: ps.map((p, i) => p * Math.exp(logs[i] + 0.5)), nll: -mean(y.map(logDensity)) };
}

testSlowly("amounts that are mostly zero get a hurdle, with the true means and the mass at 0", async () => {
  const fitted = await throughFile(claims(1, 1500).data);
  assertMatch(fitted.choices.join("\n"), /noise: a hurdle/);
  const { data, ps, means, nll } = claims(4, 2000);
  assertClose((await c.score(fitted, data)).nll, nll, 0.05);
  const { observationMean, mean: functions } = await c.predict(fitted, data.x);
  assert(rms(observationMean, means) < 0.5 * rms(means, means.map(() => mean(means))));
  const [medians] = await c.quantiles(fitted, data.x, [0.5]);
  assert(medians.every((median, i) => Math.abs(ps[i] - 0.5) < 0.12 || median > 0 === ps[i] > 0.5));

  const sorted = functions.toSorted();
  for (const row of [200, 1900].map((rank) => functions.indexOf(sorted[rank]))) {
    const { data: drawn } = await c.evaluate(c.sample(fitted, [data.x[row]], { key: c.key(0), count: 8000 }));
    assertClose(mean(drawn), functions[row], 0.06);
  }
});

Deno.test("known noise weighs the rows, and a test row's own noise sets its interval", async () => {
  const tableOf = (seed, rows) => {
    const [x, errors] = [[...draws(seed, rows, 0, 6)], gaussians(seed + 1, rows)];
    const noiseVariance = x.map((_, i) => i % 2 ? 4 : 0.0025);
    return { x, y: x.map((at, i) => 50 + Math.sin(at) + Math.sqrt(noiseVariance[i]) * errors[i]), noiseVariance };
  };
  const fitted = await throughFile(tableOf(1, 80));
  const test = tableOf(3, 400);
  assert(rms((await c.predict(fitted, test.x)).mean, test.x.map((at) => 50 + Math.sin(at))) < 0.05);
  const truth = 0.5 * Math.log(2 * Math.PI * Math.E) + (Math.log(4) + Math.log(0.0025)) / 4;
  assert((await c.score(fitted, test)).nll < truth + 0.15);
});
