/** From the marginals of the functions to the distribution of a new observation. This always runs in float64. */

import { byChunks, type RowFunction } from "../../lib/backend/chunks.ts";
import { tabulated } from "../../lib/optimize/vectors.ts";
import { mixedRows } from "../../lib/statistics/mixtures.ts";
import { categoricals, type Predictive } from "../../lib/statistics/predictive.ts";
import { type Feature, hermite, type Rule, twoScaleRule } from "../../lib/statistics/quadrature.ts";
import { add, square, sub } from "../../lib/tensor/elementwise.ts";
import { logSumExp } from "../../lib/tensor/reduce.ts";
import { rowRange } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { broadcastTo, expandDims, transpose } from "../../lib/tensor/views.ts";
import { rulesOf, supportOf } from "./catalogue.ts";
import { furtherFunctions, productRule } from "./custom.ts";
import { expectation, type Latent, type Likelihood } from "./likelihood.ts";

const CPU = { device: "cpu" } as const;
const CHUNK = 2048;
/** Nodes for smooth integrands. */
const SMOOTH_NODES = 32;
/** Nodes in each quarter of the rule for peaked ones. */
const PEAKED_NODES = 32;

/** Likelihoods never change, so the plans of each last as long as it does. */
const plans = new WeakMap<Likelihood, Map<string, RowFunction<string>>>();

/** The row function of this `name`, which `formula` makes of the likelihood alone. */
function planned<Name extends string>(
  likelihood: Likelihood,
  name: string,
  formula: (likelihood: Likelihood, ...tables: Tensor[]) => Record<Name, Tensor>,
  chunk: number,
): RowFunction<Name> {
  if (!plans.has(likelihood)) plans.set(likelihood, new Map());
  const known = plans.get(likelihood)!;
  if (!known.has(name)) known.set(name, byChunks(formula.bind(null, likelihood), chunk, CPU));
  return known.get(name)!;
}

function classLogs(likelihood: Likelihood, ...tables: Tensor[]): { logs: Tensor } {
  const rules = rulesOf(likelihood);
  const [mean, variance] = rules.perClass ? tables.map(transpose) : tables;
  return { logs: transpose(rules.logProbabilities!(likelihood, { mean, variance })) };
}

function totals(
  likelihood: Likelihood,
  mean: Tensor,
  variance: Tensor,
  ...others: Tensor[]
): Record<"mean" | "variance", Tensor> {
  const { moments } = rulesOf(likelihood);
  const average = (g: (f: Tensor) => Tensor): Tensor =>
    expectation({ mean, variance }, (f) => broadcastTo(g(f), f.shape), SMOOTH_NODES);
  const centre = average((f) => moments!(likelihood, f, others).mean);
  return {
    mean: centre,
    variance: average((f) =>
      add(moments!(likelihood, f, others).variance, square(sub(moments!(likelihood, f, others).mean, centre)))
    ),
  };
}

/** The predictive distribution, given constant marginals with one row for each point. */
export async function observe(likelihood: Likelihood, latent: Latent): Promise<Predictive> {
  const rules = rulesOf(likelihood);
  if (rules.predictive) return rules.predictive(likelihood, latent);
  if (latent.second) return await mixedOverFurther(likelihood, latent);
  if (!rules.logProbabilities) return integrated(likelihood, latent);
  const classes = likelihood.classes!.length;
  const chunk = rules.perClass ? Math.ceil(1024 / classes / Math.ceil(classes / 32)) : CHUNK;
  const { values } = await planned(likelihood, "classes", classLogs, chunk)(latent.mean, latent.variance);
  return categoricals(values.logs, classes);
}

/** The mixture over the nodes of a quadrature rule for the further functions. Each node is one more row. */
async function mixedOverFurther(likelihood: Likelihood, latent: Latent): Promise<Predictive> {
  const further = furtherFunctions(latent);
  const { nodes, weights } = productRule(further.length);
  const rows = latent.mean.shape[0] * weights.length;
  const table = (at: (row: number, node: number) => number): Tensor =>
    constant(tabulated(rows, (i) => at(Math.floor(i / weights.length), i % weights.length)), [rows]);
  const others = further.map(({ mean, variance }, k) =>
    table((row, node) => mean.data![row] + Math.sqrt(variance.data![row]) * nodes[k][node])
  );
  const main = { mean: table((row) => latent.mean.data![row]), variance: table((row) => latent.variance.data![row]) };
  return mixedRows(await integrated(likelihood, main, others), table((_, node) => weights[node]).data!, weights.length);
}

/** The main function integrated out, given the values of any `others` at each row. */
async function integrated(likelihood: Likelihood, latent: Latent, others: readonly Tensor[] = []): Promise<Predictive> {
  const { logDensity, cdf, peak } = rulesOf(likelihood);

  // Gauss–Hermite nodes would step over a likelihood that is sharper than f is certain, as it is far from the data.
  const deviationAt = (row: number): number => Math.sqrt(latent.variance.data![row]) + 1e-12;
  const placed = (row: number, z: Float64Array): Float64Array =>
    z.map((at) => latent.mean.data![row] + deviationAt(row) * at);
  const peakedRule = (row: number, [centre, width]: Feature): { nodes: Float64Array; logWeights: Float64Array } => {
    // In deviations from the mean. Beyond a few hundred of them, nothing is left to integrate.
    const apart = Math.max(-300, Math.min(300, (centre - latent.mean.data![row]) / deviationAt(row)));
    const { nodes, weights } = twoScaleRule([0, 1], [apart, width / deviationAt(row)], 9, PEAKED_NODES);
    const logWeights = weights.map((weight, i) => Math.log(weight) - 0.5 * (nodes[i] ** 2 + Math.log(2 * Math.PI)));
    return { nodes: placed(row, nodes), logWeights };
  };
  const ruleForCdf = (row: number, y: number): Rule => {
    const feature = peak!(likelihood, y);
    const smooth = hermite(SMOOTH_NODES / 2);
    if (!(feature[1] < 3 * deviationAt(row) && Number.isFinite(feature[0]))) {
      return { ...smooth, nodes: placed(row, smooth.nodes) };
    }
    const { nodes, logWeights } = peakedRule(row, feature);
    return { nodes, weights: logWeights.map(Math.exp) };
  };
  const integrate = byChunks(
    (f, logWeights, ...columns) => {
      const [y, ...others] = columns.map((column) => expandDims(column, 1));
      return { logs: logSumExp(add(logWeights, logDensity!(likelihood, f, y, others)), 1) };
    },
    CHUNK,
    CPU,
  );

  return {
    ...(await planned(likelihood, `moments ${others.length}`, totals, CHUNK)(latent.mean, latent.variance, ...others))
      .values,
    shape: supportOf(likelihood) === "count" ? "whole" : "continuous",
    cdf(row, y) {
      const { nodes, weights } = ruleForCdf(row, y);
      const given = others.map(({ data }) => data![row]);
      return weights.reduce(
        (total, weight, i) => weight < 1e-17 ? total : total + weight * cdf!(likelihood, nodes[i], y, given),
        0,
      );
    },
    async logDensity(y) {
      const result = new Float64Array(y.length);
      for (let first = 0; first < y.length; first += CHUNK) {
        const targets = y.slice(first, first + CHUNK);
        const [f, logWeights] = [0, 0].map(() =>
          constant(new Float64Array(targets.length * 4 * PEAKED_NODES), [targets.length, 4 * PEAKED_NODES])
        );
        targets.forEach((target, i) => {
          const rule = peakedRule(first + i, peak!(likelihood, target));
          f.data!.set(rule.nodes, i * f.shape[1]);
          logWeights.data!.set(rule.logWeights, i * f.shape[1]);
        });
        const given = others.map((all) => rowRange(all, first, first + targets.length));
        result.set((await integrate(f, logWeights, constant(targets, [targets.length]), ...given)).values.logs, first);
      }
      return result;
    },
  };
}
