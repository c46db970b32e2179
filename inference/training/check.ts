/** The check of a fit: its out-of-sample errors, beside those of the mean and of a linear regression. */

import { evaluate } from "../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import { choose, key } from "../../lib/random/key.ts";
import { classScores } from "../../lib/statistics/classification.ts";
import { chanceBelow, interleave } from "../../lib/statistics/predictive.ts";
import { ridge } from "../../lib/statistics/ridge.ts";
import { winsorized } from "../../lib/statistics/robust.ts";
import { tensor } from "../../lib/tensor/create.ts";
import { sub } from "../../lib/tensor/elementwise.ts";
import { matmul } from "../../lib/tensor/linalg.ts";
import { columnValues, stackRows } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { rulesOf } from "../likelihoods/catalogue.ts";
import type { Likelihood } from "../likelihoods/likelihood.ts";
import type { OutOfSample } from "../model/contracts.ts";
import { type Dataset, someRowsOf, subset } from "../model/data.ts";
import type { Check, Fitted, FittedGp } from "../model/model.ts";
import { centredTable, inStandardUnits, scalingOf, standardTable } from "../model/units.ts";
import { posteriorDistributions } from "../posterior/distributions.ts";
import { approximateLeaveOneOut, hasCavities } from "../posterior/leave_one_out.ts";
import { type Circumstances, warningsOf } from "./diagnostics.ts";
import type { Method } from "./method.ts";
import { indicatorsOf } from "./pilot.ts";

/** The most rows that are checked by their cavity distributions. */
const CHECKED_ROWS = 500;
/** The most numbers that the checked rows' mixtures may hold. */
const CHECKED_NUMBERS = 20_000;
/** The most rows that the baselines are fitted to, beside the checked ones. */
const BASELINE_ROWS = 2000;

/** The rows that a fit is checked on, with any `others` for the baselines to learn from. */
type Checked = OutOfSample & { readonly others?: Dataset };

async function checkedRows(
  { posterior, takes, minibatches }: Method,
  fitted: FittedGp,
  data: Dataset,
  heldOut: Dataset | undefined,
  host: DeviceOptions,
): Promise<Checked | undefined> {
  const [rows] = data.y.shape;
  const most = Math.min(CHECKED_ROWS, Math.ceil(CHECKED_NUMBERS / (fitted.model.channels ?? 1)));
  if (heldOut) {
    const some = takes?.order ? heldOut : someRowsOf(heldOut, 4 * most, key(0));
    const { observation } = await posteriorDistributions(posterior, fitted, some.x, host, some.noiseVariance);
    return { by: "held-back rows", data: some, observation, others: someRowsOf(data, BASELINE_ROWS, key(0)) };
  }
  const exact = await posterior.outOfSample?.(fitted.model, data, host);
  if (exact) return exact;
  if (!hasCavities(posterior, fitted, someRowsOf(data, 1, key(0)).x)) return undefined;
  if (rows <= most) return await approximateLeaveOneOut(posterior, fitted, data, !minibatches, host);
  const order = choose(key(0), rows, Math.min(rows, most + BASELINE_ROWS));
  return {
    ...await approximateLeaveOneOut(posterior, fitted, subset(data, order.subarray(0, most)), !minibatches, host),
    others: subset(data, order.subarray(most)),
  };
}

/** [n, columns]: the targets as numbers to regress on. Classes become their indicators. */
function tableOf({ classes }: Likelihood, { y }: Dataset): Tensor {
  return classes ? indicatorsOf(y, classes.length) : constant(y.data!, [y.shape[0], y.data!.length / y.shape[0]]);
}

/** The leave-one-out errors of the mean and of a ridge regression at the checked rows, from winsorised targets. */
async function baselineErrors(
  likelihood: Likelihood,
  { data, others }: Checked,
  host: DeviceOptions,
): Promise<Record<"constant" | "line", Float64Array>> {
  const all = others ? [data, others] : [data];
  const x = stackRows(all.map((part) => part.x));
  const y = stackRows(all.map((part) => tableOf(likelihood, part)));
  const [rows, columns] = y.shape;
  const each = Array.from({ length: columns }, (_, j) => winsorized(columnValues(y, j)));
  const clipped = constant(interleave(each), y.shape);
  const centred = centredTable(clipped);
  const { errors: line } = await ridge(standardTable(x, scalingOf(x), false), centred, host);
  const withExcess = (errors: Float64Array): Float64Array =>
    errors.subarray(0, data.y.shape[0] * columns).map((error, at) => error + y.data![at] - clipped.data![at]);
  return { constant: withExcess(centred.data!.map((value) => value * rows / (rows - 1))), line: withExcess(line) };
}

/** The same for baselines that learn from some of the rows `trainedOn` alone. */
async function transferErrors(
  likelihood: Likelihood,
  data: Dataset,
  trainedOn: Dataset,
  host: DeviceOptions,
): Promise<Record<"constant" | "line", Float64Array>> {
  const train = someRowsOf(trainedOn, BASELINE_ROWS, key(0));
  const [inputs, y] = [scalingOf(train.x), tableOf(likelihood, train)];
  const { weights } = await ridge(standardTable(train.x, inputs, false), centredTable(y), host);
  const flat = sub(tableOf(likelihood, data), tensor(scalingOf(y).offset));
  const fitted = matmul(standardTable(data.x, inputs, false), constant(weights, [data.x.shape[1], y.shape[1]]));
  const errors = await evaluate({ flat, line: sub(flat, fitted) }, host);
  return { constant: errors.flat.data, line: errors.line.data };
}

/** The squared length of each row of `errors`, of which only those that were seen count. */
function squaredRows(errors: Float64Array, { y, seen }: Dataset): Float64Array {
  const squares = new Float64Array(y.shape[0]);
  const columns = errors.length / squares.length;
  errors.forEach((error, at) => squares[Math.floor(at / columns)] += (seen?.data?.[at] ?? 1) * error ** 2);
  return squares;
}

/**
 * The check of `fitted`, which was trained on `data` and not on `heldOut`. Both are standardised constants. Without held-out
 * rows there is none, unless the method can predict a training row as if it had not seen it.
 */
export async function checkFit(
  method: Method,
  fitted: FittedGp,
  data: Dataset,
  heldOut: Dataset | undefined,
  host: DeviceOptions,
): Promise<{ check: Check; warnings: string[] } | undefined> {
  const { remedy, posterior: { multimodal } } = method;
  const checked = await checkedRows(method, inStandardUnits(fitted), data, heldOut, host);
  return checked &&
    await checkOn(fitted, checked, host, { remedy, multimodal, hasOutliers: hasOutliers(data.y.data!) });
}

/** The same, from rows that have been predicted already. */
export async function checkOn(
  fitted: Fitted,
  checked: Checked,
  host: DeviceOptions,
  circumstances: Circumstances = {},
): Promise<{ check: Check; warnings: string[] }> {
  const { likelihood, channels = 1 } = fitted.model;
  const { observation, data: { y, seen } } = checked;
  const { probabilities, cdf } = observation;
  const targets = tableOf(likelihood, checked.data).data!;
  const predicted = probabilities ?? observation.mean;
  const { constant: flat, line } = checked.trainedOn
    ? await transferErrors(likelihood, checked.data, checked.trainedOn, host)
    : await baselineErrors(likelihood, checked, host);
  const losses = {
    model: squaredRows(targets.map((target, at) => target - predicted[at]), checked.data),
    constant: squaredRows(flat, checked.data),
    line: squaredRows(line, checked.data),
  };

  const places = [...y.data!.keys()].filter((at) => seen?.data?.[at] !== 0);
  const share = (holds: (at: number) => boolean): number => places.filter(holds).length / places.length;
  const rmseOf = (squares: Float64Array): number =>
    fitted.units.y.scale[0] * Math.sqrt(squares.reduce((a, b) => a + b) / places.length);
  const probabilitiesAt = (row: number): Float64Array =>
    probabilities!.subarray(row * likelihood.classes!.length, (row + 1) * likelihood.classes!.length);
  const isCovered = (at: number): boolean =>
    cdf(at, y.data![at]) >= 0.025 && chanceBelow(observation, at, y.data![at]) < 0.975;
  const hasIntervals = !probabilities && !Number.isNaN(cdf(0, y.data![0]));
  const check: Check = {
    by: checked.by,
    rows: y.shape[0],
    rmse: rmseOf(losses.model),
    constantRmse: rmseOf(losses.constant),
    lineRmse: rmseOf(losses.line),
    ...hasIntervals && { coverage: share(isCovered) },
    ...probabilities && {
      ...classScores(probabilities, y.data!, likelihood.classes!),
      accuracy: share((row) => probabilitiesAt(row)[y.data![row]] === Math.max(...probabilitiesAt(row))),
    },
  };
  const confidences = probabilities && Float64Array.from(places, (row) => Math.max(...probabilitiesAt(row)));
  const expectsOutliers = probabilities || channels > 1 || rulesOf(likelihood).heavyTailed;
  const findings = { ...circumstances, ...expectsOutliers && { hasOutliers: false }, check, losses, confidences };
  return { check, warnings: warningsOf(findings) };
}

/** Whether a few outliers make most of the variance. */
function hasOutliers(values: Float64Array): boolean {
  const [whole, clipped] = [values, winsorized(values)].map((all) => scalingOf(constant(all, [all.length])).scale[0]);
  return clipped < 0.7 * whole;
}
