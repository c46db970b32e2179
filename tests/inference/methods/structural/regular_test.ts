/** The quick solver, against the Kalman filter. */

import { kalmanSolver, regularSolver } from "../../../../inference/methods/structural/evidence.ts";
import { keptRows, rowsWhere } from "../../../../inference/methods/structural/history.ts";
import { outlineOf } from "../../../../inference/methods/structural/kernel.ts";
import { resolutionsOf } from "../../../../inference/methods/structural/regular.ts";
import { trackOf } from "../../../../inference/methods/structural/track.ts";
import { Lockstep } from "../../../../lib/backend/lockstep.ts";
import { constant } from "../../../../lib/tensor/tensor.ts";
import { assert, assertClose, assertEquals } from "../../../assert.ts";
import { draws } from "../../../numbers.ts";

function problemOf(rows: number) {
  const time = new Float64Array(rows).map((_, row) => row);
  const features = constant(Float64Array.from(draws(2, rows)), [rows, 1]);
  const values = Float64Array.from(draws(3, rows), (noise, t) => noise / 5 + Math.sin(t * Math.PI / 3) / 3);
  const structure = {
    seasons: [{ name: "week", period: 6, harmonicNumbers: [1, 2, 3], hasTransient: true }],
    ...{ linearCount: 1, nonlinearCount: 0, boxCox: true, long: true, duration: rows, monthsPerStep: 1 },
  };
  // With seasons that hardly change, the two solvers have one kernel.
  const { names } = outlineOf(structure);
  const point = Float64Array.from(draws(4, names.length)).with(names.indexOf("seasonChange 6"), -8);
  const anomalies = { outliers: [], shifts: [{ time: rows - 30, variance: 3, size: 1 }] };
  return { history: { time, features, values, index: time }, structure, point, anomalies };
}

Deno.test("its innovations are the filter's, with a regressor and a shift, at every resolution", async () => {
  const { history, structure, point, anomalies } = problemOf(1500);
  const resolutions = resolutionsOf(history, anomalies, structure)!;
  assertEquals(resolutions.map(({ stride }) => stride), [1, 5]);
  for (const regular of resolutions) {
    const { stride, steps: { length } } = regular;
    const rows = rowsWhere(history, (time) => (1499 - time) % stride === 0 && 1499 - time < stride * length);
    const track = trackOf(rows, anomalies, rows.time[0]);
    const [exact] = await kalmanSolver({ loops: new Lockstep(), structure, track })([point]);
    const [quick] = await regularSolver(structure, [regular])([point]);
    assertClose(quick.error, exact.error, 2e-3);
    assertClose(quick.variance, exact.variance, 2e-3);
    assert(Math.abs(quick.loss - exact.loss) < 0.02);
  }
});

Deno.test("a few missing steps move its evidence little, and uneven times are left to the filter", async () => {
  const { history, structure, point, anomalies } = problemOf(200);
  const gapped = rowsWhere(history, (time) => time % 41 !== 40);
  const [exact] = await kalmanSolver({ loops: new Lockstep(), structure, track: trackOf(gapped, anomalies, 0) })([
    point,
  ]);
  const [quick] = await regularSolver(structure, resolutionsOf(gapped, anomalies, structure)!)([point]);
  assert(Math.abs(quick.loss - exact.loss) < 2, `${quick.loss} ${exact.loss}`);
  const uneven = { ...history, time: history.time.map((time) => time + Math.sin(time) / 4) };
  assertEquals(resolutionsOf(uneven, anomalies, structure), undefined);
});

Deno.test("a record that is thinned keeps a resolution that spans all of it", () => {
  const { history, structure, anomalies } = problemOf(200_000);
  const { stride, scored } = resolutionsOf(keptRows(history), anomalies, { ...structure, duration: 199_999 })!.at(-1)!;
  assert(stride * scored > 199_000 && stride % 2 > 0 && stride % 3 > 0, `${stride} ${scored}`);
});
