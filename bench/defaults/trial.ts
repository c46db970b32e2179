/** One fit with the defaults, and its scores on rows that it has not seen. */

import { scoreStream } from "../../inference/update.ts";
import { average } from "../../lib/optimize/vectors.ts";
import * as c from "../../mod.ts";
import type { Numbers } from "../data.ts";
import type { Split } from "./splits.ts";

export interface Trial {
  readonly coverage: number;
  /** The test RMSE over that of the training mean. */
  readonly error: number;
  readonly nll: number;
  readonly seconds: number;
  readonly warnings: readonly string[];
  /** The error that it ended with, if any. */
  readonly failure?: string;
  readonly checkedBy?: string;
  /** For a sampled model: the worst among the numbers that are monitored, which include predictions. */
  readonly mixing?: c.Mixing;
}

/** For two classes: how much of each label's interval of the probability integral transform lies in the central 95%. */
async function classCoverage(fitted: c.Fitted, test: Numbers): Promise<number> {
  const logs = await c.logDensities(fitted, test);
  return average(logs.map(Math.exp).map((p) => Math.max(0, Math.min(p, 0.975) - 0.025) / p));
}

function worstOf(each: readonly c.Mixing[]): c.Mixing | undefined {
  if (each.length === 0) return undefined;
  return {
    rHat: Math.max(...each.map(({ rHat }) => rHat)),
    effectiveSampleSize: Math.min(...each.map(({ effectiveSampleSize }) => effectiveSampleSize)),
  };
}

/** The RMSE of the training mean of each output. */
function constantError({ train, test }: Split): number {
  const outputs = train.y.shape[1] ?? 1;
  const levels = Array.from(
    { length: outputs },
    (_, j) => average(train.y.data!.filter((_, at) => at % outputs === j)),
  );
  return Math.sqrt(average(test.y.data!.map((y, at) => (y - levels[at % outputs]) ** 2)));
}

export async function trial(model: c.Model, split: Split, seed: number): Promise<Trial> {
  const { train, test } = split;
  const started = performance.now();
  try {
    const fitted = await c.fit(train.y.shape.length > 1 ? c.coregional(model) : model, train, { key: c.key(seed) });
    const seconds = (performance.now() - started) / 1000;
    const { rmse, nll, coverage } = await (model.kind === "streaming" ? scoreStream : c.score)(fitted, test);
    const isClassifier = c.isClassifier(fitted);
    return {
      coverage: isClassifier ? await classCoverage(fitted, test) : coverage,
      error: isClassifier ? NaN : rmse / constantError(split),
      nll,
      seconds,
      warnings: fitted.warnings,
      checkedBy: (fitted.check ?? fitted.parts?.[0].check)?.by,
      mixing: worstOf(Object.values(await c.mixing(fitted))),
    };
  } catch (error) {
    return { coverage: NaN, error: NaN, nll: NaN, seconds: NaN, warnings: [], failure: (error as Error).message };
  }
}
