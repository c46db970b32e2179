/** The forecast of one series as numbers: by the model, or a plain one where there is nothing to learn from. */

import type { Lockstep } from "../../lib/backend/lockstep.ts";
import type { Stream } from "../../lib/random/host.ts";
import { counted } from "../../lib/table/sheet.ts";
import { componentsOf, type Decomposition } from "../../inference/methods/structural/components.ts";
import type { History, Rows } from "../../inference/methods/structural/history.ts";
import { type Marginal, marginalsOf, orZero } from "../../inference/methods/structural/predictive.ts";
import { modelOf, type SeriesModel } from "../../inference/methods/structural/training.ts";
import { naiveMarginals, walkLevels } from "../../inference/methods/structural/naive.ts";
import { outlookOf } from "../../inference/methods/structural/posterior.ts";
import { pathsOf } from "../../inference/methods/structural/paths.ts";
import { TREND } from "../../inference/methods/structural/kernel.ts";
import type { Rhythm } from "../../lib/time/grid/calendar.ts";
import { sparseMarginals } from "../../inference/methods/structural/intermittent.ts";
import { ZEROS, zerosOf } from "../../inference/methods/structural/zeros.ts";

export interface Answer {
  readonly marginals: readonly Marginal[];
  /** Left out of a plain answer, which has an `excuse` instead. */
  readonly model?: SeriesModel;
  readonly excuse?: string;
  readonly notices?: readonly string[];
  paths(count: number, next: Stream): Promise<Float64Array[]>;
  components(): Promise<Decomposition>;
}

/** A model needs so many distinct times. */
export const LEAST_TIMES = 4;
/** One or two changes say little of the next, so a plain answer allows for larger ones. */
const CAUTION = 2;

const meansOf = (marginals: readonly Marginal[]): Float64Array => Float64Array.from(marginals, ({ mean }) => mean);

function plainAnswer(history: History, future: Rows, excuse: string): Answer {
  const { time, values } = history;
  const least = values.every((value) => value >= 0) ? 0 : -Infinity;
  const round = values.every(Number.isInteger) ? Math.round : Number;
  const marginals = naiveMarginals(history, future, 1, CAUTION).map((own): Marginal => (
    { ...own, quantile: (p) => round(Math.max(least, own.quantile(p))) }
  ));
  const path = (next: Stream): Float64Array => walkLevels(marginals, next).map((p, h) => marginals[h].quantile(p));
  return {
    marginals,
    excuse,
    paths: (count, next) => Promise.resolve(Array.from({ length: count }, () => path(next))),
    components: () => Promise.resolve({ time, past: { [TREND]: values }, future: { [TREND]: meansOf(marginals) } }),
  };
}

async function modelledAnswer(loops: Lockstep, history: History, future: Rows, rhythm: Rhythm): Promise<Answer> {
  const { time, values } = history;
  const times = time.filter((own, row) => own !== time[row - 1]).length;
  if (times < LEAST_TIMES) {
    const excuse = `With only ${counted(times, "value")}, the forecast is the last one, and its interval is a guess.`;
    return plainAnswer(history, future, excuse);
  }
  if (values.every((value) => value === values[0])) {
    return plainAnswer(history, future, `It is constant, so the forecast is ${values[0]}, with no spread.`);
  }
  const model = await modelOf(loops, history, rhythm);
  const outlook = await outlookOf(model, future);
  const normals = marginalsOf(outlook);
  const marginals = model.support.sparse ? sparseMarginals(model.support, normals, outlook.groups[0].past) : normals;
  if (!marginals.every(({ mean, sd }) => Number.isFinite(mean + sd))) {
    throw new RangeError("The forecast grows past what a number can hold: use a shorter horizon");
  }
  return {
    marginals,
    model,
    paths: (count, next) => pathsOf(model, outlook, marginals, count, next),
    components: () => componentsOf(model, outlook, meansOf(marginals)),
  };
}

export async function answerFor(loops: Lockstep, given: History, future: Rows, rhythm: Rhythm): Promise<Answer> {
  const { history, chance, notices } = zerosOf(given, future, rhythm);
  const rest = await modelledAnswer(loops, history, future, rhythm);
  if (notices.length === 0) return rest;
  return {
    ...rest,
    notices,
    marginals: rest.marginals.map((own, h) => orZero(own, chance[h])),
    paths: async (count, next) =>
      (await rest.paths(count, next)).map((path) => path.map((y, h) => next() < chance[h] ? 0 : y)),
    async components() {
      const parts = await rest.components();
      return {
        time: parts.time,
        past: { ...parts.past, [ZEROS]: parts.time.map(() => 0) },
        future: { ...parts.future, [ZEROS]: chance.map((own, h) => -own * rest.marginals[h].mean) },
      };
    },
  };
}
