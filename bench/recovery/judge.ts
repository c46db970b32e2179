/** Fitting a problem with no options, and judging the result against the truth and scikit-learn. */

import { casesFor } from "../../inference/prediction/cases.ts";
import * as c from "../../mod.ts";
import type { Problem } from "./problems.ts";

/** Errors against the truth, from `tests/references/recovery.py`. */
export type Rivals = Readonly<Record<"sklearn" | "constant" | "line", number>>;

export interface Verdict {
  readonly name: string;
  readonly group: string;
  /** Its error over scikit-learn's, and over a constant's. */
  readonly ratio: number;
  readonly share: number;
  /** Of the 95% intervals. For classes, each row's probability is spread evenly over its class, as `score` does. */
  readonly coverage: number;
  readonly warnings: readonly string[];
  /** More than 1.5 times scikit-learn's error, with no warning. */
  readonly silentlyBad: boolean;
  /** Within that, well below a constant's error, not far above a line's, and with intervals that about hold. */
  readonly good: boolean;
  readonly seconds: number;
}

function modelFor({ kind, train }: Problem): c.Model {
  if (kind === "classes") return c.svgp({ likelihood: new Set(train.y).size === 2 ? c.bernoulli() : c.softmax() });
  return kind === "periodic" ? c.exact({ kernel: c.periodic() }) : c.exact();
}

/** It is told only whether the numbers are classes, and must find any period itself. */
function automaticFor({ kind }: Problem): c.Model {
  return c.auto(kind === "classes" ? { likelihood: c.softmax() } : {});
}

export async function judge(
  problem: Problem,
  rivals: Rivals,
  options: c.FitOptions = {},
  automatic = false,
): Promise<Verdict> {
  const { name, group, kind, train, test, truth } = problem;
  const started = performance.now();
  const fitted = await c.fit(automatic ? automaticFor(problem) : modelFor(problem), train, {
    device: "cpu",
    ...options,
  });
  const seconds = (performance.now() - started) / 1000;
  const { mean, probabilities } = await c.predict(fitted, test.x, { device: "cpu" });
  const answers = probabilities ?? mean;
  const error = Math.sqrt(truth.reduce((total, value, i) => total + (value - answers[i]) ** 2, 0) / truth.length);
  const cases = await casesFor(fitted, test, { device: "cpu" });
  const covered = cases.filter(({ level, covered }) => kind === "classes" ? level > 0.025 && level < 0.975 : covered);
  const coverage = covered.length / cases.length;
  const ratio = error / rivals.sklearn;
  const share = error / rivals.constant;
  const { warnings } = fitted;
  return {
    ...{ name, group, ratio, share, coverage, warnings, seconds },
    silentlyBad: !(ratio <= 1.5) && warnings.length === 0,
    good: ratio <= 1.5 && share <= 0.7 && error <= 1.5 * rivals.line && coverage >= 0.85,
  };
}
