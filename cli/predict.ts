/** `covary predict`. */

import { schemaOf } from "../inference/model/columns.ts";
import { predictionOf } from "../inference/prediction/answers.ts";
import { checkedDistributions } from "../inference/prediction/estimators.ts";
import { thresholdText } from "../inference/prediction/threshold.ts";
import { quantileOf } from "../lib/statistics/predictive.ts";
import { type Component, components, type Inputs } from "../mod.ts";
import { type Command, toggle, UsageError } from "./arguments.ts";
import { openModel } from "./files.ts";
import { device, READ_FLAGS, readOptions } from "./flags.ts";
import { LEVEL_FLAG, quantilesFlag } from "./intervals.ts";
import { answerRows, PREDICTION_COLUMNS } from "./rows.ts";
import { tell, warn } from "./terminal.ts";
import { THRESHOLD_FLAGS, thresholdFromFlags } from "./threshold.ts";

const FLAGS = {
  level: LEVEL_FLAG,
  quantiles: quantilesFlag("Add these quantiles of a new observation"),
  "function-sd": toggle("Add function_sd: the sd of the underlying function, without the noise"),
  components: toggle("For state-space: add the mean and sd of each term of the kernel"),
  ...THRESHOLD_FLAGS,
  device,
  ...READ_FLAGS,
};

/** The probabilities at the ends of a central interval. They are rounded, as 1 − 0.95 is not 0.05 in binary. */
function centralInterval(level: number): number[] {
  return [(1 - level) / 2, (1 + level) / 2].map((p) => Number(p.toPrecision(15)));
}

export const PREDICT: Command<typeof FLAGS> = {
  summary: "Print a table with each row's mean, sd and interval for a new observation, or its label and probabilities.",
  operands: ["MODEL", "DATA"],
  flags: FLAGS,
  async run([modelPath, path], values) {
    const fitted = await openModel(modelPath);
    const { targets } = schemaOf(fitted);
    const { classes } = fitted.model.likelihood;
    const threshold = thresholdFromFlags(classes, values);
    const unfit = classes && (["level", "quantiles", "function-sd"] as const).find((flag) => flag in values);
    if (unfit) {
      throw new UsageError(`--${unfit} is for a target of numbers, and this model predicts classes: leave it out`);
    }
    const { level = 0.95, quantiles = [], "function-sd": withFunctionSd } = values;
    const columns = [...PREDICTION_COLUMNS, ...quantiles.map((p) => `q${p}`), ...withFunctionSd ? ["function_sd"] : []];
    if (threshold) tell(thresholdText(classes!, threshold));
    const names = classes
      ? ["label", "probability", ...classes.map((label) => `p_${label}`)]
      : targets.flatMap(({ name }) => columns.map((column) => targets.length > 1 ? `${name}_${column}` : column));

    const termsAt = (x: Inputs): Promise<Component[]> =>
      values.components ? components(fitted, x) : Promise.resolve([]);
    const isPriorMean = ({ name }: Component): boolean => name === "mean";
    const termNames = (await termsAt([fitted.units.x.offset])).flatMap((term, i) => {
      const stem = `term_${i}_${term.name.replace(/\W+/g, "_").replace(/_$/, "")}`;
      return isPriorMean(term) ? ["prior_mean"] : [`${stem}_mean`, `${stem}_sd`];
    });

    await answerRows(fitted, path, readOptions(values), [...names, ...termNames], async (x) => {
      const distributions = await checkedDistributions(fitted, x, { device: values.device }, "predict");
      const { observationMean: mean, observationVariance: variance, labels, probabilities, warnings } = predictionOf(
        fitted,
        distributions,
        threshold,
      );
      warn(warnings);
      if (classes) {
        return (row) => {
          const own = probabilities!.subarray(row * classes.length, (row + 1) * classes.length);
          return [labels![row], own[classes.indexOf(labels![row])], ...own];
        };
      }
      const bounds = [...centralInterval(level), ...quantiles].map((p) => quantileOf(distributions.observation, p));
      const terms = await termsAt(x);
      return (row) => [
        ...targets.map((_, p) => row * targets.length + p)
          .flatMap((
            at,
          ) => [
            mean[at],
            Math.sqrt(variance[at]),
            ...bounds.map((bound) => bound[at]),
            ...withFunctionSd ? [Math.sqrt(distributions.variance[at])] : [],
          ]),
        ...terms.flatMap((term) =>
          isPriorMean(term) ? [term.mean[row]] : [term.mean[row], Math.sqrt(term.variance[row])]
        ),
      ];
    });
  },
};
