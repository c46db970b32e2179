/** The check of a fit: how it predicts rows that it has not seen, beside a constant and a line. */

import { unscaled } from "../../kernels/hyperparameter.ts";
import { materialize } from "../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import { choose, key } from "../../lib/random/key.ts";
import { chanceBelow, interleave, normals, type Predictive } from "../../lib/statistics/predictive.ts";
import { ridge } from "../../lib/statistics/ridge.ts";
import { winsorized } from "../../lib/statistics/robust.ts";
import { columnValues, rowRange, stackRows } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { mapTensors } from "../../lib/tensor/tree.ts";
import { broadcastTo, transpose } from "../../lib/tensor/views.ts";
import { noiseOf, rulesOf } from "../likelihoods/catalogue.ts";
import type { Likelihood } from "../likelihoods/likelihood.ts";
import { observe } from "../likelihoods/observe.ts";
import { methodOf } from "../methods/catalogue.ts";
import type { KeepsRows } from "../methods/kept_rows.ts";
import { type Dataset, subset } from "../model/data.ts";
import type { Check, Fitted, FittedGp } from "../model/model.ts";
import { centredTable, scalingOf, standardTable } from "../model/units.ts";
import { indicatorsOf, someRowsOf } from "./pilot.ts";
import { posteriorDistributions } from "../posterior/distributions.ts";
import { leftOutOf } from "../posterior/leave_one_out.ts";
import { verdictOf } from "./diagnostics.ts";

/** The most rows that are checked one by one, and the most in a closed form, which sees only those. */
const CHECKED_ROWS = 500;
const CLOSED_FORM_ROWS = 2000;
/** The most numbers that the checked rows' mixtures may hold. */
const CHECKED_NUMBERS = 20_000;
/** The line is fitted to the checked rows, and to so many others. */
const LINE_ROWS = 2000;

/** Rows that were predicted without their own targets. */
interface Unseen {
  readonly by: Check["by"];
  readonly data: Dataset;
  readonly observation: Predictive;
  /** Further rows for the rivals to learn from. */
  readonly others?: Dataset;
}

/** `fitted`, taking and giving standardised numbers. */
export function inStandardUnits({ units, ...fitted }: FittedGp): FittedGp {
  return { ...fitted, units: { x: unscaled(units.x.scale.length), y: unscaled(1) } };
}

/** Some of the rows that a model holds, each predicted from all its others. */
async function ownLeftOut(model: KeepsRows, host: DeviceOptions): Promise<Unseen> {
  const { likelihood, data: all } = model;
  const [rows] = all!.y.shape;
  const chosen = choose(key(0), rows, Math.min(rows, CLOSED_FORM_ROWS));
  const data = subset(all!, chosen);
  const marginals = methodOf(model).leftOutRows!(model, chosen);
  const noise = noiseOf(likelihood, data);
  const latent = rulesOf(likelihood).perClass
    ? mapTensors(marginals, transpose)
    : { ...marginals, noise: noise && broadcastTo(noise, data.y.shape) };
  const observation = await observe(likelihood, (await materialize(latent, host)).value);
  return { by: noise ? "leave-one-out" : "approximate leave-one-out", data, observation };
}

async function unseenRows(
  fitted: FittedGp,
  data: Dataset,
  heldBack: Dataset | undefined,
  host: DeviceOptions,
): Promise<Unseen> {
  const { model } = fitted;
  const method = methodOf(model);
  const [rows] = data.y.shape;
  const most = Math.min(CHECKED_ROWS, Math.ceil(CHECKED_NUMBERS / (model.channels ?? 1)));
  if (heldBack) {
    const some = method.sequential ? heldBack : someRowsOf(heldBack, 4 * most, key(0));
    const { observation } = await posteriorDistributions(inStandardUnits(fitted), some.x, host, some.noiseVariance);
    return { by: "held-back rows", data: some, observation, others: someRowsOf(data, LINE_ROWS, key(0)) };
  }
  const replay = await method.replay?.(model, data, fitted.units);
  if (replay) {
    const last = mapTensors(data, (all) => rowRange(all, rows - replay.mean.shape[0], rows));
    return { by: replay.by, data: last, observation: normals(replay.mean.data!, replay.variance.data!) };
  }
  if (method.leftOutRows) return await ownLeftOut(model, host);
  const count = Math.min(rows, method.leftOut ? CLOSED_FORM_ROWS : most);
  const order = choose(key(0), rows, Math.min(rows, count + LINE_ROWS));
  const some = count === rows ? data : subset(data, order.subarray(0, count));
  return {
    ...await leftOutOf(inStandardUnits(fitted), some, host),
    data: some,
    others: method.leftOut || count === rows ? undefined : subset(data, order.subarray(count)),
  };
}

/** [n, columns]: the targets as numbers to regress on. Classes become their indicators. */
function tableOf({ classes }: Likelihood, { y }: Dataset): Tensor {
  return classes ? indicatorsOf(y, classes.length) : constant(y.data!, [y.shape[0], y.data!.length / y.shape[0]]);
}

/** The errors of a constant and of a line at the checked rows, each learned without the row, and from tamed targets. */
async function rivalErrors(
  likelihood: Likelihood,
  { data, others }: Unseen,
  host: DeviceOptions,
): Promise<Record<"constant" | "line", Float64Array>> {
  const all = others ? [data, others] : [data];
  const x = stackRows(all.map((own) => own.x));
  const y = stackRows(all.map((own) => tableOf(likelihood, own)));
  const [rows, columns] = y.shape;
  const each = Array.from({ length: columns }, (_, j) => winsorized(columnValues(y, j)));
  const tamed = constant(interleave(each), y.shape);
  const centred = centredTable(tamed);
  const { errors: line } = await ridge(standardTable(x, scalingOf(x), false), centred, host);
  const withExcess = (errors: Float64Array): Float64Array =>
    errors.subarray(0, data.y.shape[0] * columns).map((error, at) => error + y.data![at] - tamed.data![at]);
  return { constant: withExcess(centred.data!.map((value) => value * rows / (rows - 1))), line: withExcess(line) };
}

/** The squared length of each row of `errors`, of which only those that were seen count. */
function squaredRows(errors: Float64Array, { y, seen }: Dataset): Float64Array {
  const squares = new Float64Array(y.shape[0]);
  const columns = errors.length / squares.length;
  errors.forEach((error, at) => squares[Math.floor(at / columns)] += (seen?.data?.[at] ?? 1) * error ** 2);
  return squares;
}

/**
 * The check of `fitted`, and its warnings. `data` is what it was trained on, and `heldBack` any rows that it was not.
 * Both are standardised constants.
 */
export async function checkFit(
  fitted: FittedGp,
  data: Dataset,
  heldBack: Dataset | undefined,
  host: DeviceOptions,
): Promise<{ check: Check; warnings: string[] }> {
  return await checkOn(fitted, await unseenRows(fitted, data, heldBack, host), hasWildValues(data.y.data!), host);
}

/** The same, from rows that have been predicted already. `hasWild` tells whether any training targets are wild. */
export async function checkOn(
  fitted: Fitted,
  unseen: Unseen,
  hasWild: boolean,
  host: DeviceOptions,
): Promise<{ check: Check; warnings: string[] }> {
  const { likelihood, channels = 1 } = fitted.model;
  const { observation, data: { y, seen } } = unseen;
  const { probabilities, cdf } = observation;
  const targets = tableOf(likelihood, unseen.data).data!;
  const predicted = probabilities ?? observation.mean;
  const { constant: flat, line } = await rivalErrors(likelihood, unseen, host);
  const losses = {
    model: squaredRows(targets.map((target, at) => target - predicted[at]), unseen.data),
    constant: squaredRows(flat, unseen.data),
    line: squaredRows(line, unseen.data),
  };

  const places = [...y.data!.keys()].filter((at) => seen?.data?.[at] !== 0);
  const share = (holds: (at: number) => boolean): number => places.filter(holds).length / places.length;
  const rmseOf = (squares: Float64Array): number =>
    fitted.units.y.scale[0] * Math.sqrt(squares.reduce((a, b) => a + b) / places.length);
  const own = (row: number): Float64Array =>
    probabilities!.subarray(row * likelihood.classes!.length, (row + 1) * likelihood.classes!.length);
  const isCovered = (at: number): boolean =>
    cdf(at, y.data![at]) >= 0.025 && chanceBelow(observation, at, y.data![at]) < 0.975;
  const hasIntervals = !probabilities && !Number.isNaN(cdf(0, y.data![0]));
  const check: Check = {
    by: unseen.by,
    rows: y.shape[0],
    rmse: rmseOf(losses.model),
    constantRmse: rmseOf(losses.constant),
    lineRmse: rmseOf(losses.line),
    ...hasIntervals && { coverage: share(isCovered) },
    ...probabilities && { accuracy: share((row) => own(row)[y.data![row]] === Math.max(...own(row))) },
  };
  const confidences = probabilities && Float64Array.from(places, (row) => Math.max(...own(row)));
  const wild = !probabilities && channels === 1 && !rulesOf(likelihood).heavyTailed && hasWild;
  return { check, warnings: verdictOf({ fitted, check, losses, confidences, wild }) };
}

/** Whether a few far values make most of the variance. */
function hasWildValues(values: Float64Array): boolean {
  const [whole, tamed] = [values, winsorized(values)].map((own) => scalingOf(constant(own, [own.length])).scale[0]);
  return tamed < 0.7 * whole;
}
