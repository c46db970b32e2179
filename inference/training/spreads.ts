/**
 * How far each input spreads. That is its standard deviation, unless a far outlier or distant groups of rows make that
 * far larger than the distances over which the target changes.
 */

import type { Scaling } from "../../kernels/hyperparameter.ts";
import { matern52 } from "../../kernels/matern.ts";
import { compileConstants } from "../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import type { Key } from "../../lib/random/key.ts";
import { closedDeviation, median } from "../../lib/statistics/robust.ts";
import { columnValues } from "../../lib/tensor/rows.ts";
import { lift, type Tensor } from "../../lib/tensor/tensor.ts";
import type { Likelihood } from "../likelihoods/likelihood.ts";
import { type Dataset, someRowsOf } from "../model/data.ts";
import { scalingOf, standardTable } from "../model/units.ts";
import { gp } from "../process/process.ts";
import { patchyRowsOf, pilotEvidence, pilotOf } from "./pilot.ts";

/** An input is in doubt if closing its great gaps leaves less than this share of its standard deviation. */
const DOUBTFUL = 0.25;
/** The most inputs in doubt that are tried one by one. More are tried only all together. */
const MOST_SINGLY = 6;
const SPREAD_ROWS = 2000;
/** The log evidence by which closed gaps must win. */
const MARGIN = 2;
const LENGTHS = [3, 1, 1 / 3, 1 / 9, 1 / 27];
const NOISES = [0.01, 0.3];

/** For each input, the centre and the spread of its bulk where that explains the targets better than `plain` does. */
export async function bulkScaling(
  likelihood: Likelihood,
  data: Dataset,
  plain: Scaling,
  key: Key,
  host: DeviceOptions,
): Promise<Scaling> {
  const sample = someRowsOf(data, SPREAD_ROWS, key);
  const closed = plain.scale.map((_, j) => closedDeviation(columnValues(sample.x, j)));
  const doubtful = [...closed.keys()].filter((j) => closed[j] > 0 && closed[j] < DOUBTFUL * plain.scale[j]);
  if (doubtful.length === 0 || data.y.shape.length > 1) return plain;

  const scalingWith = (columns: readonly number[]): Scaling => ({
    offset: plain.offset.map((usual, j) => columns.includes(j) ? median(columnValues(sample.x, j)) : usual),
    scale: plain.scale.map((usual, j) => columns.includes(j) ? closed[j] : usual),
  });
  const pilot = pilotOf(likelihood, { ...patchyRowsOf(data, key), noiseVariance: undefined });
  const y = standardTable(pilot.y, scalingOf(pilot.y), false);
  const evidenceAt = compileConstants(
    (x: Tensor, lengthscale: Tensor, noise: Tensor) =>
      pilotEvidence({ ...pilot, x, y }, gp(matern52({ lengthscale })), noise),
    host,
  );
  const logEvidence = async (columns: readonly number[]): Promise<number> => {
    const x = standardTable(pilot.x, scalingWith(columns), false);
    let best = -Infinity;
    for (const length of LENGTHS) {
      for (const noise of NOISES) {
        best = Math.max(best, (await evidenceAt(x, lift(length * Math.sqrt(closed.length)), lift(noise))).data![0]);
      }
    }
    return best;
  };

  let best = { columns: [] as readonly number[], logEvidence: await logEvidence([]) + MARGIN };
  const consider = async (columns: readonly number[]): Promise<void> => {
    const evidence = await logEvidence(columns);
    if (evidence > best.logEvidence) best = { columns, logEvidence: evidence };
  };
  await consider(doubtful);
  if (doubtful.length > 1 && doubtful.length <= MOST_SINGLY) {
    for (const j of doubtful) {
      await consider(best.columns.includes(j) ? best.columns.filter((column) => column !== j) : [...best.columns, j]);
    }
  }
  return scalingWith(best.columns);
}
