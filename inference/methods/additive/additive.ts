/** The additive GP of a table, as a model by itself. `docs/auto.md` gives the method. */

import { type Units, unscaled } from "../../../kernels/hyperparameter.ts";
import { brief } from "../../../lib/display.ts";
import { moved } from "../../../lib/optimize/vectors.ts";
import type { Declared } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import { transformed, transformedMoments } from "../../../lib/statistics/forms.ts";
import { checkMoments } from "../../../lib/statistics/mixtures.ts";
import { normals } from "../../../lib/statistics/predictive.ts";
import { rowRange } from "../../../lib/tensor/rows.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import type { Likelihood } from "../../likelihoods/likelihood.ts";
import { checkBounds } from "../../model/bounds.ts";
import { schemaOf } from "../../model/columns.ts";
import type { Estimator, Estimators, FitRequest, Predictor, Trained } from "../../model/contracts.ts";
import { type Data, type Dataset, subset } from "../../model/data.ts";
import { checkGaussian, type Fitted, type Model } from "../../model/model.ts";
import { MODEL_OPTIONS } from "../../model/options.ts";
import { checkUnknownNoise } from "../../model/requirements.ts";
import { restarting } from "../../model/restarting.ts";
import { likelihoodFor, readData } from "../../model/targets.ts";
import { checkMagnitudes } from "../../model/units.ts";
import { type BoxCox, boxCox, inverseBoxCox } from "../../transforms/box_cox.ts";
import type { NamedModel } from "../kind.ts";
import { type Budget, budgetFor } from "./budget.ts";
import { ownersOf } from "./design.ts";
import { lastColumnOf } from "./inputs.ts";
import { solverMoments } from "./moments/moments.ts";
import { correctedMeans } from "./optimism.ts";
import {
  additiveHyperparameters,
  type AdditivePosterior,
  exampleMoments,
  hostInputs,
  learnedTransform,
  solveAdditive,
  solverPredictors,
} from "./posterior.ts";
import { type Prepared, prepared } from "./preparation.ts";
import { type Layout, noiseAt, noiseOfPoints, pointsAt } from "./prior.ts";
import type { Solution } from "./solvers.ts";
import type { TargetFacts } from "./target.ts";
import { learn, type Learned } from "./training.ts";
import { TUNING } from "./tuning.ts";

/** Options of {@linkcode additive}. */
export interface AdditiveOptions {
  /** About how many seconds `fit` may take on two cores. More buys larger blocks and solves. Default: a few. */
  readonly budget?: number;
  /** Only `gaussian()`, which is the default. */
  readonly likelihood?: Likelihood;
}

interface Additive extends Model, Pick<AdditiveOptions, "budget">, Partial<AdditivePosterior> {
  readonly transform?: BoxCox;
}

export const ADDITIVE_OPTIONS = {
  budget: option.positive("About how many seconds the fit may take. More buys accuracy. Default: a few", undefined),
  likelihood: MODEL_OPTIONS.likelihood,
} satisfies Declared<AdditiveOptions>;

/**
 * A main effect for each input, beside a smooth and a rough term of them all, under hierarchical priors. It learns
 * transforms of the inputs and a Box-Cox transform of the target. `auto` is this with model selection and calibration.
 *
 * @example
 * ```ts
 * import { additive, fit, hyperparameters } from "@covary/gp";
 *
 * const x = Array.from({ length: 60 }, (_, i) => [Math.sin(i), Math.cos(3 * i)]);
 * const fitted = await fit(additive(), { x, y: x.map(([a, b], i) => Math.exp(a + b * b + 0.1 * Math.sin(i * i))) });
 * const { "target.power": [power] } = await hyperparameters(fitted); // near 0: a logarithm
 * ```
 */
export function additive(options: AdditiveOptions = {}): Model {
  const { budget, likelihood = { kind: "gaussian" } } = option.resolve("additive", options, ADDITIVE_OPTIONS);
  return checkGaussian({ kind: "additive", likelihood, ...budget !== undefined && { budget } });
}

/** The options of `fit` that training in stages has no use for. */
const UNUSED = [
  "optimizer",
  "batch",
  "learningRate",
  "naturalRate",
  "schedule",
  "restarts",
  "validation",
  "patience",
] as const;

/** A table that is ready for training. */
export interface Table {
  readonly rows: Dataset;
  /** It knows the classes, if there are any. */
  readonly likelihood: Likelihood;
  /** They change nothing, since the model has its own transforms. */
  readonly units: Units;
  readonly budget: Budget;
  readonly prepared: Prepared;
}

/** The table in `data`, checked and prepared. */
export async function tableOf(
  { model, marked = [], options }: FitRequest<Model & AdditiveOptions & Pick<TargetFacts, "bounds">>,
  data: Data,
): Promise<Table> {
  option.refuse("fit", options, UNUSED, `for the model ${model.kind}`);
  const [rows, likelihood] = readData(likelihoodFor(model, data), data, "fit");
  checkMagnitudes(rows);
  if (model.bounds) checkBounds(model.bounds, rows.y.data!, likelihood.classes !== undefined);
  const [count, columns] = rows.x.shape;
  const units = { x: unscaled(columns - marked.length), y: unscaled(1) };
  const { features, targets } = schemaOf({ schema: data.schema, units } as Fitted);
  const budget = budgetFor(count, columns, model.budget, options.epochs);
  const target = { bounds: model.bounds, column: targets[0] };
  const ready = await prepared({ ...rows, features, marked, target }, likelihood.classes?.length, budget, options);
  return { rows, likelihood, units, budget, prepared: ready };
}

/** `model` as the result of training on `table`. */
export function fittedTable<M extends Model>(
  model: M,
  { rows, units }: Table,
  learned: Learned,
  { solve, warnings }: Solution,
): Fitted<M> {
  const { history, ending, report } = learned;
  return {
    kind: model.kind,
    model,
    units,
    rows: rows.y.shape[0],
    steps: history.length,
    ending,
    history,
    solve,
    ...report,
    warnings,
  };
}

/** The parts of a problem that a trained model keeps. */
export function layoutIn({ inputs, owners, sheared }: Layout): Layout {
  return { inputs, owners, sheared };
}

async function fit(request: FitRequest<Additive>, data: Data): Promise<Trained> {
  const { model, options } = request;
  const table = await tableOf(request, data);
  checkUnknownNoise(table.rows);
  const { budget, prepared: { problem, duplicates, order, y } } = table;
  const learned = await learn(problem, { budget, duplicates, roughly: false }, options);
  const solution = await solveAdditive(table.prepared, learned, budget, options);
  const { solvers, leftOut } = solution;
  const { hyperparameters, optimism } = learned;
  const transform = learnedTransform(problem, learned)!;
  const fitted = fittedTable(
    { ...model, layout: layoutIn(problem), hyperparameters, solvers, transform },
    table,
    learned,
    solution,
  );

  const first = y.length - leftOut.mean.length;
  const bijection = boxCox(transform);
  const noise = noiseOfPoints(
    problem,
    hyperparameters,
    pointsAt(problem, hyperparameters, rowRange(problem.x, first, y.length)),
  );
  const mean = correctedMeans(y.subarray(first).map(bijection.forward), leftOut.mean, optimism);
  const observation = transformed(normals(mean, moved(leftOut.variance, 1, noise)), bijection);
  return { fitted, outOfSample: { by: "leave-one-out", data: subset(table.rows, order.subarray(first)), observation } };
}

function predictor(fitted: Fitted<Additive>, of: Estimators): Predictor {
  const { layout, hyperparameters, solvers, transform } = fitted.model as Required<Additive>;
  const bijection = boxCox(transform);
  return {
    async distributions(x, options) {
      const points = pointsAt(layout, hyperparameters, x);
      const { values: latent, report } = await solverMoments(solvers, points, options);
      const variance = moved(latent.variance, 1, noiseOfPoints(layout, hyperparameters, points));
      const observation = transformed(normals(latent.mean, variance), bijection);
      return { ...transformedMoments(latent, bijection), observation, report };
    },
    draws(...request) {
      const drawn = solverPredictors(fitted, solvers, of)[0].draws(...request);
      return (x) => inverseBoxCox(transform, drawn(pointsAt(layout, hyperparameters, hostInputs(x))));
    },
    validate(x) {
      checkLayout(layout, x);
      const points = pointsAt(layout, hyperparameters, x);
      noiseAt(layout, hyperparameters, points);
      checkMoments(transformedMoments(exampleMoments(solvers, points), bijection), x.shape[0]);
    },
    hyperparameters: () =>
      Promise.resolve({ "target.power": [transform.power], ...additiveHyperparameters({ layout, hyperparameters }) }),
    describe: () => [["solver", solvers[0].kind], ["kernel", ADDITIVE_KERNEL], [
      "target",
      `Box-Cox, λ = ${brief(transform.power)}`,
    ]],
  };
}

/** The kernel, in words. */
export const ADDITIVE_KERNEL = "a main effect for each input, plus Matérn 5/2 and Matérn 1/2 terms of all inputs";

/** Refuses a stored layout that reads columns which x does not have. */
export function checkLayout({ inputs, owners }: Layout, x: Tensor): void {
  const expected = ownersOf(inputs);
  const parts = ["coordinates", "curves", "codes"] as const;
  if (parts.some((part) => `${owners[part]}` !== `${expected[part]}`)) {
    throw new RangeError("its inputs do not have its columns");
  }
  const last = Math.max(...inputs.map(lastColumnOf));
  if (last >= x.shape[1]) throw new RangeError(`its layout reads column ${last} of ${x.shape[1]}`);
}

export const ADDITIVE: NamedModel = {
  name: "additive",
  summary: "Main effects and joint terms, with learned transforms of inputs and target. auto without its calibration.",
  options: ADDITIVE_OPTIONS,
  create: additive,
};

export const ADDITIVE_ESTIMATOR: Estimator<Additive> = {
  fit: restarting(fit),
  predictor,
  takes: () => ({ gaussianOnly: true }),
  imputation: () => TUNING.inputs,
};
