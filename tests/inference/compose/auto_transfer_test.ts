/** How `auto` carries over to later times and other places. */

import * as c from "../../../mod.ts";
import { readTable } from "../../../table.ts";
import { assert, assertClose, assertEquals, assertMatch } from "../../assert.ts";
import { draws, gaussians } from "../../numbers.ts";
import { testSlowly } from "../../project.ts";

const csv = (rows) => new TextEncoder().encode(rows.map((row) => row.join()).join("\n"));
const dayOf = (day) => new Date(Date.UTC(2022, 0, 1 + day)).toISOString().slice(0, 10);

/** Five sales a day, from `first`. */
function sales(seed, first, days, valueAt) {
  const [prices, errors] = [draws(seed, 5 * days, -1, 1), gaussians(seed + 1, 5 * days)];
  const rows = Array.from(prices, (price, i) => {
    const day = first + Math.floor(i / 5);
    return [dayOf(day), price, valueAt(day, price) + 0.1 * errors[i]];
  });
  return csv([["date", "price", "y"], ...rows]);
}

const fitTo = async (bytes, options) =>
  c.load(c.save(await c.fit(c.auto(), await readTable(bytes, { target: "y", gaps: "fill", ...options }))));
const scoreOn = async (fitted, bytes) => c.score(fitted, await readTable(bytes, { schema: fitted.schema }));

testSlowly("a table with dates is also checked on its last period, whose errors widen later intervals", async () => {
  // The effect of the price turns over every 80 days. So the last period is unlike the rest, and so is the next.
  const valueAt = (day, price) => price * (day >= 80 && day < 100 ? -1 : 1);
  for (const time of [undefined, "date"]) {
    const fitted = await fitTo(sales(1, 0, 100, valueAt), { time });
    const later = time ? fitted.check : fitted.transferCheck;
    assertEquals([later.by, later.rows], ["last period", 100]);
    assertClose(later.rmse, 2 / Math.sqrt(3), 0.2);
    if (!time) assert(fitted.check.rmse < 0.4);
    assertMatch(fitted.choices.at(-1), /^drift/);
    assert((await scoreOn(fitted, sales(3, 100, 20, valueAt))).coverage > 0.9);
    const within = await readTable(sales(5, 20, 20, valueAt), { schema: fitted.schema });
    assert((await c.predict(fitted, within.x)).observationVariance.every((variance) => variance < 0.4 ** 2));
  }
});

testSlowly("drift is of the size of the last period's shift, whatever that does to the target's scale", async () => {
  const valueAt = (day, price) => 0.5 * price + (day >= 80 ? 3 : 0);
  const fitted = await fitTo(sales(1, 0, 100, valueAt));
  const next = await readTable(sales(3, 115, 5, valueAt), { schema: fitted.schema });
  const deviations = (await c.predict(fitted, next.x)).observationVariance.map(Math.sqrt);
  assert(deviations.every((deviation) => deviation > 1.5 && deviation < 6), `${deviations}`);
});

testSlowly("a step stays sharp after the last date, a trend goes on, and nothing drifts", async () => {
  const valueAt = (day, price) => day / 500 + (price > 0.2 ? 3 : 0);
  const fitted = await fitTo(sales(1, 0, 100, valueAt));
  assert(!fitted.choices.some((line) => line.startsWith("drift")));
  const { mae, coverage } = await scoreOn(fitted, sales(3, 100, 40, valueAt));
  assert(mae < 0.15 && coverage > 0.85, `${mae}, ${coverage}`);
});

testSlowly("a map is also checked on blocks, where a field of short range says nothing", async () => {
  const [east, north, errors] = [draws(1, 100, 5, 15), draws(2, 100, 45, 55), gaussians(3, 500)];
  const rows = Array.from(errors, (error, i) => {
    const site = i % 100;
    return [east[site] + i / 1e5, north[site], errors[site] + 0.05 * error];
  });
  const { check, transferCheck } = await fitTo(csv([["longitude", "latitude", "y"], ...rows]));
  assertEquals(transferCheck.by, "blocks of space");
  assert(check.rmse < 0.15 && transferCheck.rmse > 0.7, `${check.rmse}, ${transferCheck.rmse}`);
});
