/** `covary predict`. */

import { schemaOf } from "../inference/model/columns.ts";
import { predictionOf } from "../inference/predict.ts";
import { checkedDistributions } from "../inference/prediction/estimators.ts";
import { thresholdText } from "../inference/prediction/threshold.ts";
import { quantileOf } from "../lib/statistics/predictive.ts";
import { type Component, components, type Inputs } from "../mod.ts";
import { type Command, toggle } from "./arguments.ts";
import { openModel } from "./files.ts";
import { device, READ_FLAGS, readOptions } from "./flags.ts";
import { answerRows, PREDICTION_COLUMNS } from "./rows.ts";
import { tell, warn } from "./terminal.ts";
import { THRESHOLD_FLAGS, thresholdFromFlags } from "./threshold.ts";

const FLAGS = {
  components: toggle("For state-space: add the mean and sd of each term of the kernel"),
  ...THRESHOLD_FLAGS,
  device,
  ...READ_FLAGS,
};

export const PREDICT: Command<typeof FLAGS> = {
  summary:
    "Print a table with each row's mean, sd and 95% interval for a new observation, or its label and probabilities.",
  operands: ["MODEL", "DATA"],
  flags: FLAGS,
  async run([modelPath, path], values) {
    const fitted = await openModel(modelPath);
    const { targets } = schemaOf(fitted);
    const { classes } = fitted.model.likelihood;
    const threshold = thresholdFromFlags(classes, values);
    if (threshold) tell(thresholdText(classes!, threshold));
    const names = classes
      ? ["label", "probability", ...classes.map((label) => `p_${label}`)]
      : targets.flatMap(({ name }) =>
        PREDICTION_COLUMNS.map((column) => targets.length > 1 ? `${name}_${column}` : column)
      );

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
      const [lower, upper] = [0.025, 0.975].map((p) => quantileOf(distributions.observation, p));
      const terms = await termsAt(x);
      return (row) => [
        ...targets.map((_, p) => row * targets.length + p)
          .flatMap((at) => [mean[at], Math.sqrt(variance[at]), lower[at], upper[at]]),
        ...terms.flatMap((term) =>
          isPriorMean(term) ? [term.mean[row]] : [term.mean[row], Math.sqrt(term.variance[row])]
        ),
      ];
    });
  },
};
