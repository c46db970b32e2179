/**
 * The search for a start. The evidence often has several optima: one at which everything is noise, one at which nothing
 * is, one at each multiple of a period. A grid on the pilot finds their basins, and a local search tells which is best.
 */

import { mapHyperparameters } from "../../kernels/catalogue.ts";
import { type Hyperparameter, isHyperparameter, type Scaling, type Units } from "../../kernels/hyperparameter.ts";
import type { Kernel } from "../../kernels/kernel.ts";
import { materialize } from "../../lib/backend/evaluate.ts";
import { breather } from "../../lib/breathe.ts";
import { lbfgsMinimum } from "../../lib/optimize/lbfgs.ts";
import { type CompiledObjective, compileObjective, type Objective, type Probe } from "../../lib/optimize/objective.ts";
import type { Key } from "../../lib/random/key.ts";
import { add, maximum, neg } from "../../lib/tensor/elementwise.ts";
import {
  constrain,
  freeParameters,
  freePaths,
  isParameter,
  type Parameter,
  unconstrain,
} from "../../lib/tensor/parameter.ts";
import { sameShape, sizeOf } from "../../lib/tensor/shape.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { mapLeaves } from "../../lib/tensor/tree.ts";
import { flatten, unflatten } from "../../lib/tensor/views.ts";
import { noiseOf, rulesOf } from "../likelihoods/catalogue.ts";
import { gaussian } from "../likelihoods/gaussian.ts";
import { type Dataset, someRowsOf } from "../model/data.ts";
import type { FitOptions } from "../model/fit_options.ts";
import type { GpModel } from "../model/model.ts";
import { standardTable } from "../model/units.ts";
import { withFloorsFor } from "../model/values.ts";
import { toMean } from "../process/means.ts";
import { priorOf } from "../process/process.ts";
import { patchyRowsOf, type Pilot, PILOT_ROWS, pilotEvidence, pilotOf, spacingOf, withoutCopies } from "./pilot.ts";
import { hasWeakPrior, type Role, roleOf, weakPriors, withWeakPriors } from "./priors.ts";

/** How a model's initial hyperparameters come from the pilot regression. */
export interface WarmStart<M extends GpModel = GpModel> {
  /** The rows that units and initial values come from. Default: all. */
  rows?(model: M, data: Dataset): Dataset;
  /** Whether the pilot may choose the kernel's hyperparameters. Default: true. */
  searches?(model: M, data: Dataset): boolean;
  /** The exact log evidence of the pilot's rows. Default: by a dense factorisation. */
  evidence?(model: M, rows: Dataset): Tensor | undefined;
  /** Whether training takes steps of a fixed length, as Adam does. A large variance would then leave it too far to go. */
  readonly fixedSteps?: boolean;
  /** What the model takes from the pilot. Default: all, or with fixed steps the lengths, and the noise if that is high. */
  readonly transfers?: "all" | "noise";
  /** Whether a trained model gives way to a fresh start that is plainly better. */
  readonly renews?: boolean;
}

/** For a model whose kernel does not see the inputs as they are. */
export const NO_SEARCH = { searches: (): boolean => false } as const;

/** What the choice of a start is given, in standardised units. */
export interface Setting {
  readonly warmStart: WarmStart;
  readonly data: Dataset;
  /** The spreads of the inputs' bulk and of the targets. */
  readonly spreads: Units;
  readonly key: Key;
  readonly options: FitOptions;
}

/** Multiples of a default, by the role of what they multiply. */
type Factors = Partial<Record<Role, number>>;

/** A point of the grid. Only the best of each `family` starts a local search, so that those start apart. */
interface Candidate {
  readonly family: string;
  readonly factors: Factors;
  /** The path of the one period that its factor is for. */
  readonly period?: string;
}

/** The shares of the targets' variance that noise may start with. The default has the first. */
const NOISE_SHARES = [0.1, 0.002, 0.5, 0.9];
/** Multiples of the typical distance between rows. */
const PLAIN_LENGTHS = [1, 1 / 3, 1 / 9, 1 / 27, 1 / 81];
const SHORTEST_LENGTH = 1e-6;
/** The strongest cycle of a shape with several peaks is often one of its harmonics. */
const HARMONICS = [1, 2, 3, 4, 5, 6];
const ROUGHNESSES = [1, 1 / 3];
const LOCAL_SEARCHES = 3;
const LEAST_LOCAL_STEPS = 5;
const LOCAL_STEPS = 25;
/** A local search ends when a step gains less log evidence than this. */
const LOCAL_TOLERANCE = 0.003;
/** The log evidence by which a fresh start must beat a trained model's. */
const FRESH_MARGIN = 1;
/** Steps of a fixed length take too long to recover from less noise than this share of the targets' variance. */
const LEAST_STEPPED_NOISE = 0.01;

/** The parts of a model that the pilot has. */
type Trial = Pick<GpModel, "kernel" | "mean" | "likelihood">;

/** The pilot's loss over the hyperparameters that may move, as one vector. */
interface Landscape {
  readonly trial: Trial;
  readonly start: Float64Array;
  readonly slots: readonly { readonly path: string; readonly role?: Role; readonly size: number }[];
  readonly objective: CompiledObjective;
  readonly pilot: Pilot;
}

async function landscapeOf(
  model: GpModel,
  moves: (parameter: Hyperparameter, path: string) => boolean,
  { warmStart, data, spreads, key, options }: Setting,
): Promise<Landscape | undefined> {
  const { search = true, blas } = options;
  const host = { device: "cpu", blas } as const;
  const rows = search ? withoutCopies(patchyRowsOf(data, key)) : someRowsOf(data, PILOT_ROWS, key);
  const pilot = pilotOf(model.likelihood, rows);
  const isGaussian = rulesOf(model.likelihood).noise !== undefined;
  const spread = pilot.direct ? spreads.y.scale[0] : 1;
  const standIn = withFloorsFor(gaussian({ noiseVariance: (search ? NOISE_SHARES[0] : 0.3) * spread ** 2 }), spread);
  const parts = {
    kernel: model.kernel,
    mean: pilot.direct ? model.mean : toMean(0),
    likelihood: isGaussian ? model.likelihood : standIn,
  };
  const isFree = (parameter: Parameter, path: string): boolean => {
    if (path.startsWith("likelihood") && (pilot.noiseVariance || !isGaussian)) return !pilot.noiseVariance;
    return isHyperparameter(parameter) && roleOf(parameter, path) !== undefined && moves(parameter, path);
  };
  const freed = mapLeaves(
    parts,
    isParameter,
    (parameter, path) => ({ ...parameter, frozen: !isFree(parameter, path) }),
  ) as Trial;
  // Where the evidence is flat, the priors choose, whether or not training will have them.
  const trial = withWeakPriors(freed, spreads, () => search);
  const paths = freePaths(trial);
  if (!paths.some((path) => path.startsWith("kernel")) && !(search && isGaussian && paths.length > 0)) return undefined;

  const like = unconstrain(trial);
  const start = (await materialize(flatten(like), host)).value.data!;
  const loss = (vector: Tensor): Tensor => {
    const point = unflatten(vector, like);
    const current = constrain(trial, point);
    const { x, y, noiseVariance } = pilot;
    const evidence = warmStart.evidence?.({ ...model, ...current }, { x, y, noiseVariance }) ??
      pilotEvidence(pilot, priorOf(current), noiseOf(current.likelihood, pilot)!);
    return neg(add(evidence, weakPriors(trial, point)));
  };
  const slots = freeParameters(trial).map((parameter, i) => ({
    path: paths[i],
    role: roleOf(parameter as Hyperparameter, paths[i]),
    size: sizeOf(like[i].shape),
  }));
  return { trial, start, slots, pilot, objective: await compileObjective(loss, start.length, host, search) };
}

/** From a few times the typical distance between rows, down to about their spacing. */
function lengthsFor({ x }: Pilot, spreads: Scaling): number[] {
  const spacing = spacingOf(standardTable(x, spreads, false)) / Math.sqrt(x.shape[1]);
  const lengths = [1, 3, 1 / 3];
  while (lengths.at(-1)! > Math.max(2 * spacing, SHORTEST_LENGTH)) lengths.push(lengths.at(-1)! / 3);
  return lengths;
}

function gridFor({ slots, pilot }: Landscape, spreads: Scaling): Candidate[] {
  const has = (role: Role): boolean => slots.some((slot) => slot.role === role);
  const lengths = has("length") ? lengthsFor(pilot, spreads) : [1];
  const roughnesses = has("roughness") ? ROUGHNESSES : [1];
  const sharing = (share: number): Factors => ({
    noise: share / NOISE_SHARES[0],
    variance: (1 - share) / (1 - NOISE_SHARES[0]),
  });
  const plain = (has("noise") ? NOISE_SHARES : NOISE_SHARES.slice(0, 1)).flatMap((share) =>
    lengths.flatMap((length) =>
      roughnesses.map((roughness) => ({ family: `noise ${share}`, factors: { ...sharing(share), length, roughness } }))
    )
  );
  const multiples = slots.filter(({ role }) => role === "period").flatMap(({ path }) =>
    HARMONICS.slice(1).flatMap((period) =>
      roughnesses.flatMap((roughness) =>
        [0.1, 0.5].map((share) => ({
          family: `${path} × ${period}`,
          factors: { ...sharing(share), period, roughness },
          period: path,
        }))
      )
    )
  );
  return [...plain, ...multiples];
}

function pointAt({ slots }: Landscape, from: Float64Array, { factors, period }: Candidate): Float64Array {
  const shifts = slots.flatMap(({ path, role, size }) => {
    const factor = role === "period" && path !== period ? 1 : factors[role!] ?? 1;
    return new Array(size).fill(Math.log(factor));
  });
  return from.map((value, i) => value + shifts[i]);
}

function localOptimum(objective: Objective, from: Probe): Promise<Probe> {
  const hasConverged = (values: readonly number[]): boolean =>
    values.length > LEAST_LOCAL_STEPS && values.at(-2)! - values.at(-1)! < LOCAL_TOLERANCE;
  return lbfgsMinimum(objective, from, LOCAL_STEPS, hasConverged);
}

/** The best point that is found from `grid` about `centre`, after local searches from the leaders of the best few families. */
async function explore(
  landscape: Landscape,
  centre: Float64Array,
  grid: readonly Candidate[],
  searches: number,
): Promise<Probe> {
  const { probe } = landscape.objective;
  const breathe = breather();
  const leaders = new Map<string, Probe>();
  for (const candidate of grid) {
    const probed = await probe(pointAt(landscape, centre, candidate));
    if (probed.value < (leaders.get(candidate.family)?.value ?? Infinity)) leaders.set(candidate.family, probed);
  }
  const ranked = [...leaders.values()].sort((a, b) => a.value - b.value);
  let best = ranked[0] ?? { point: centre, value: Infinity, gradient: centre };
  for (const leader of ranked.slice(0, searches)) {
    await breathe();
    const top = await localOptimum(probe, leader);
    if (top.value < best.value) best = top;
  }
  return best;
}

/** The pilot's hyperparameters at `vector`, by path. */
function valuesAt({ trial, slots }: Landscape, vector: Float64Array): Map<string, Tensor> {
  const moved = constrain(trial, unflatten(constant(vector, [vector.length]), unconstrain(trial)));
  return new Map(freeParameters(moved).map(({ value }, i) => [slots[i].path, value]));
}

/** Whether the kernel learns a network, a warp or a coupling. A local search would only make up for where those start. */
function hasOtherParts(kernel: Kernel): boolean {
  return freeParameters(kernel).some((parameter) => !isHyperparameter(parameter) || parameter.value.shape.length > 1);
}

/** `model` with those of its hyperparameters that `moves` picks at the best start that is found. */
export async function searchedStart(
  model: GpModel,
  moves: (parameter: Hyperparameter) => boolean,
  setting: Setting,
): Promise<GpModel> {
  const { warmStart: { fixedSteps: stepped, transfers }, spreads, options: { search = true, epochs } } = setting;
  const whole = !stepped || transfers === "all";
  const searched = (parameter: Hyperparameter, path: string): boolean =>
    moves(parameter) && (whole || roleOf(parameter, path) !== "variance");
  const landscape = await landscapeOf(model, searched, setting);
  if (!landscape) return model;
  const grid = search
    ? gridFor(landscape, spreads.x)
    : PLAIN_LENGTHS.map((length) => ({ family: "", factors: { length } }));
  const searches = search && epochs !== 0 && !hasOtherParts(model.kernel) ? LOCAL_SEARCHES : 0;
  const best = await explore(landscape, landscape.start, grid, searches).finally(landscape.objective.release);
  const values = valuesAt(landscape, best.point);

  return mapHyperparameters(model, spreads, (parameter, { y }, path) => {
    const role = roleOf(parameter, path);
    if (!moves(parameter) || path.startsWith("layers")) return parameter;
    // Any other kernel of x, such as a decoupled model's second, starts with the lengths of the first.
    const value = values.get(
      role === "length" && !path.startsWith("likelihood") ? path.replace(/^\w+/, "kernel") : path,
    );
    if (!value || !sameShape(value.shape, parameter.value.shape)) return parameter;
    if (role !== "noise" && role !== "variance") return { ...parameter, value };
    if (!search || !landscape.pilot.direct) return parameter;
    if (role === "variance" || !stepped) return { ...parameter, value };
    return { ...parameter, value: maximum(value, whole ? LEAST_STEPPED_NOISE * y.scale[0] ** 2 : parameter.value) };
  });
}

/** A trained `model`, or the same with fresh hyperparameters if those are plainly better. Periods stay. */
export async function betterOrFreshStart(model: GpModel, setting: Setting): Promise<GpModel> {
  const { spreads } = setting;
  const moves = (parameter: Hyperparameter, path: string): boolean =>
    !parameter.frozen && !parameter.prior && roleOf(parameter, path) !== "period";
  const landscape = await landscapeOf(model, moves, setting);
  if (!landscape) return model;
  const { trial, start, slots, objective: { probe, release } } = landscape;
  const typical = freeParameters(trial).flatMap((parameter, i) =>
    Array.from(
      { length: slots[i].size },
      (_, j) => hasWeakPrior(parameter) ? parameter.typical[j] ?? parameter.typical[0] : NaN,
    )
  );
  const centre = start.map((value, i) => Number.isNaN(typical[i]) ? value : Math.log(typical[i]));
  try {
    const current = await localOptimum(probe, await probe(start));
    const fresh = await explore(landscape, centre, gridFor(landscape, spreads.x), LOCAL_SEARCHES);
    // Training itself would leave a poor optimum no sooner than the local search did, if at all.
    const better = fresh.value < current.value - FRESH_MARGIN ? fresh : current;
    if (better === current && setting.data.y.shape[0] > PILOT_ROWS) return model;
    const values = valuesAt(landscape, better.point);
    return mapHyperparameters(
      model,
      spreads,
      (parameter, _, path) => ({ ...parameter, value: values.get(path) ?? parameter.value }),
    );
  } finally {
    release();
  }
}
