/** Posterior draws of the response: joint within each of several tables, at a cost that is linear in their number. */

import { compileNow, materialize } from "../../lib/backend/evaluate.ts";
import { average, tabulated } from "../../lib/optimize/vectors.ts";
import { joined } from "../../lib/statistics/forms.ts";
import { child, type Key } from "../../lib/random/key.ts";
import { rowRange, stackRows } from "../../lib/tensor/rows.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { concat } from "../../lib/tensor/views.ts";
import { supportOf } from "../likelihoods/catalogue.ts";
import type { Sampler } from "../model/contracts.ts";
import { filled, fillingIn } from "../model/filling.ts";
import type { Fitted } from "../model/model.ts";
import { JOINTLY } from "../posterior/draws.ts";
import { predictorOf } from "../prediction/estimators.ts";
import { drawCosts } from "../prediction/sources.ts";
import { within } from "./budget.ts";
import { linkOf, type RowDraws } from "./links.ts";
import { shifted } from "./moments.ts";
import { type Advance, outputNames, type Response, responseIn, type Values } from "./response.ts";

/** One draw for so many predictions of the budget. A deep model factors a matrix for each, and gets the least. */
const DRAWS = { predictions: 40, least: 128, most: 400 };
/** The most rows that are drawn at a time, and the most numbers. */
const ROWS_AT_ONCE = 4096;
const NUMBERS_AT_ONCE = 2 ** 23;
const CPU = { device: "cpu" } as const;

/** Whether each draw of `fitted` costs a factorisation of its own. */
export function hasCostlyDraws(fitted: Fitted): boolean {
  return fitted.members?.some(hasCostlyDraws) ?? drawCosts(fitted).includes("matrix a draw");
}

/** `tree`, with its tensors worked out. */
function computed<T>(tree: T): T {
  return compileNow(() => tree)();
}

/** Draws in `blocks` equal runs of the rows, one after another. All take the same random numbers. */
function inBlocks(blocks: number): Sampler {
  const blockwise = (draw: (...tables: Tensor[]) => Tensor) => (...given: (Tensor | undefined)[]): Tensor => {
    const tables = given.filter((table) => table !== undefined).map((table) => table.data ? table : computed(table));
    const size = tables[0].shape[0] / blocks;
    const run = compileNow(draw);
    const at = (block: number): Tensor => run(...tables.map((all) => rowRange(all, block * size, (block + 1) * size)));
    return concat(Array.from({ length: blocks }, (_, block) => at(block)), -1);
  };
  return {
    caller: "explain",
    process: (process, key, count) => blockwise(JOINTLY.process(computed(process), key, count)),
    latentPosterior(posterior, key, count) {
      if (posterior.drawsInLinearTime) return JOINTLY.latentPosterior(posterior, key, count);
      return blockwise(JOINTLY.latentPosterior({ ...posterior, state: computed(posterior.state) }, key, count));
    },
  };
}

/** What is to be drawn. */
interface Request {
  /** Rows without gaps. */
  readonly x: Tensor;
  readonly blocks: number;
  readonly places: readonly number[];
  readonly count: number;
  readonly key: Key;
}

/**
 * The weights of the members to draw from, in place of a combination. Models of classes or counts may each have a link
 * of their own. So a mixture is taken apart, and so is whatever passes its one member's function on.
 */
async function memberWeights(fitted: Fitted, { x, blocks }: Request): Promise<number[] | undefined> {
  const { members, model } = fitted;
  if (!members || supportOf(model.likelihood) === "real") return undefined;
  const predictor = predictorOf(fitted);
  if (members.length > 1) {
    const weights = (await predictor.hyperparameters()).weights?.filter((weight) => weight > 0);
    return weights?.length === members.length ? weights : undefined;
  }
  const block = rowRange(x, 0, x.shape[0] / blocks);
  const inner = filled(fillingIn(fitted), block);
  if (inner.shape[1] !== members[0].units.x.scale.length) return undefined;
  const own = await predictor.distributions(block, CPU);
  const { mean } = await predictorOf(members[0]).distributions(inner, CPU);
  return own.mean.every((value, at) => value === mean[at]) ? [1] : undefined;
}

async function predictionsOf(fitted: Fitted, { x, places }: Request): Promise<Values> {
  const all = responseIn((await predictorOf(fitted).distributions(x, CPU)).observation);
  const [rows] = x.shape;
  return places.map((place) => tabulated(rows, (row) => all[row * all.length / rows + place]));
}

/** The draws of each output. */
async function drawsOf(fitted: Fitted, request: Request, predicted: Values): Promise<RowDraws[]> {
  const { x, blocks, places, count, key } = request;
  const weights = await memberWeights(fitted, request);
  if (!weights) {
    const { value } = await materialize(predictorOf(fitted).draws(key, count, inBlocks(blocks))(x), CPU);
    const link = await linkOf(fitted, value);
    const each: RowDraws[] = [];
    for (const [k, place] of places.entries()) each.push(await link(place, predicted[k]));
    return each;
  }
  const ofMembers: RowDraws[][] = [];
  for (const [m, member] of fitted.members!.entries()) {
    const share = Math.round(weights[m] * count);
    const inner = { ...request, x: filled(fillingIn(fitted), x), count: share, key: child(key, m) };
    if (share > 1) ofMembers.push(await drawsOf(member, inner, await predictionsOf(member, inner)));
  }
  return predicted.map((own, k) => Array.from(own, (_, row) => joined(ofMembers.map((draws) => draws[k][row]))));
}

/**
 * For each of some `tables` of equal size in turn, draws of each output about its `predictions`. Their mean is the
 * prediction exactly, so they only add the uncertainty.
 */
export async function* posteriorDraws(
  { fitted, places, key, budget }: Response,
  tables: readonly Tensor[],
  predictions: readonly Values[],
  advance: Advance,
): AsyncGenerator<RowDraws[]> {
  const count = within(hasCostlyDraws(fitted) ? 0 : budget / DRAWS.predictions, DRAWS.least, DRAWS.most);
  const [rows] = tables[0].shape;
  const filling = fillingIn(fitted);
  const mostRows = Math.min(ROWS_AT_ONCE, NUMBERS_AT_ONCE / count / outputNames(fitted).length);
  const atOnce = within(mostRows / rows, 1, tables.length);
  for (let first = 0; first < tables.length; first += atOnce) {
    const some = tables.slice(first, first + atOnce);
    // A row with a gap would be drawn in several versions, and the blocks would no longer be equal.
    const x = filled(filling && { ...filling, marked: [] }, stackRows(some));
    const predicted = places.map((_, k) => joined(predictions.slice(first, first + atOnce).map((own) => own[k])));
    const drawn = await drawsOf(fitted, { x, blocks: some.length, places, count, key: child(key, 2) }, predicted);
    const recentred = drawn.map((all, k) =>
      all.map((draws, row) => shifted(draws, predicted[k][row] - average(draws)))
    );
    await advance(x.shape[0]);
    for (const block of some.keys()) yield recentred.map((all) => all.slice(block * rows, (block + 1) * rows));
  }
}
