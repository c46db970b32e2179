/** Checking any model as it will be used, where a table says that its rows come in groups or in time. */

import { key } from "../../lib/random/key.ts";
import { groupColumns } from "../../lib/table/groups.ts";
import { constant } from "../../lib/tensor/tensor.ts";
import type { Estimators, FitRequest, OutOfSample } from "../model/contracts.ts";
import { type Data, type Dataset, rowsOfData, subset } from "../model/data.ts";
import { groupsOf, holdout, MOST_TEST_ROWS, timesOf } from "../model/folds.ts";
import { likelihoodFor, readData } from "../model/targets.ts";
import { LEAST_ROWS } from "../training/pilot.ts";

const HELD_OUT = 0.2;

/** How a table's rows are to be held out, if not one by one. Time comes first. */
export function protocolOf({ schema }: Data): "last period" | "new groups" | undefined {
  if (schema?.features.some(({ time }) => time)) return "last period";
  return schema?.features.some(({ group }) => group) ? "new groups" : undefined;
}

/** Predictions of the last period, or of some groups, by the same model trained on the rest. Few rows give none. */
export async function heldOutPredictions(
  { model, marked, options }: FitRequest,
  data: Data,
  of: Estimators,
): Promise<OutOfSample | undefined> {
  const [rows, likelihood] = readData(likelihoodFor(model, data), data, "fit"); // the rest may lack a class
  const [count] = rows.y.shape;
  const { train, test } = holdout(count, HELD_OUT, options.key ?? key(0), {
    groups: groupsOf(data),
    times: timesOf(data),
  });
  if (Math.min(train.length, test.length) < LEAST_ROWS) return undefined;
  const quietly = { ...options, check: false, resume: undefined, onProgress: undefined };
  const { fitted, lost } = await of.fit(
    { model: { ...model, likelihood }, marked, options: quietly },
    rowsOfData(data, train),
  );
  if (lost || fitted.ending === "aborted" || fitted.ending === "diverged") return undefined;
  const tested = subset(rows, test.filter((_, at) => at % Math.ceil(test.length / MOST_TEST_ROWS) === 0));
  const host = { device: "cpu", blas: options.blas } as const;
  const { observation } = await of.predictor(fitted).distributions(tested.x, host, tested.noiseVariance);
  return { by: protocolOf(data)!, data: tested, observation, trainedOn: subset(rows, train) };
}

/** `checked` without the columns of its groups. The baselines of a check leave out single rows, and must not see those. */
export function withoutGroups(checked: OutOfSample, { schema }: Data): OutOfSample {
  const group = groupColumns(schema);
  if (!group) return checked;
  const isGroup = (j: number): boolean => j >= group.column && j < group.column + group.width;
  const without = ({ x: { data, shape }, ...rest }: Dataset): Dataset => ({
    ...rest,
    x: constant(data!.map((value, at) => isGroup(at % shape[1]) ? 0 : value), shape),
  });
  return { ...checked, data: without(checked.data), trainedOn: checked.trainedOn && without(checked.trainedOn) };
}
