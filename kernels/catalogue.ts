/** Every kind of kernel, and the functions that work on any of them. */

import { lookUp } from "../lib/check.ts";
import { knownValues } from "../lib/tensor/markers.ts";
import { leavesOf, mapLeaves } from "../lib/tensor/tree.ts";
import { broadcastTo } from "../lib/tensor/views.ts";
import { ARC_COSINE, arcCosine } from "./arc_cosine.ts";
import { CATEGORY } from "./category.ts";
import { CHANGE_POINT } from "./change_point.ts";
import { ON_COLUMNS } from "./columns.ts";
import { PRODUCT, SUM, UNITLESS } from "./combine.ts";
import { CONSTANT, constantKernel } from "./constant.ts";
import { COREGION } from "./coregion.ts";
import { CUSTOM } from "./custom.ts";
import { DIFFERENTIATED } from "./differentiated.ts";
import { FOURIER_FEATURES } from "./fourier_features.ts";
import { GIBBS, gibbs } from "./gibbs.ts";
import { type Hyperparameter, isHyperparameter, type Units } from "./hyperparameter.ts";
import type { Covariance, Kernel, KernelRules } from "./kernel.ts";
import { LAPLACIAN, laplacian } from "./laplacian.ts";
import { LAYER } from "./layer.ts";
import { LINEAR, linear } from "./linear.ts";
import { MATERN12, matern12, MATERN32, matern32, MATERN52, matern52 } from "./matern.ts";
import { INTEGRATED_OU, integratedOU, SECOND_ORDER_OU, secondOrderOU } from "./ornstein_uhlenbeck.ts";
import { OSCILLATOR, oscillator } from "./oscillator.ts";
import { PERIODIC, periodic } from "./periodic.ts";
import { POINTWISE } from "./pointwise.ts";
import { POLYNOMIAL, polynomial } from "./polynomial.ts";
import { RATIONAL_QUADRATIC, rationalQuadratic } from "./rational_quadratic.ts";
import { RBF, rbf } from "./rbf.ts";
import { SPECTRAL, spectralMixture } from "./spectral_mixture.ts";
import { SPHERE } from "./sphere.ts";
import { TRANSFORMED } from "./transformed.ts";
import { WHITE, white } from "./white.ts";

/** The constructor and the formulas of each kind that takes only options, and so can stand in an expression. */
export const NAMED_KERNELS: Readonly<Record<string, readonly [create: (options: object) => Kernel, KernelRules]>> = {
  rbf: [rbf, RBF],
  matern12: [matern12, MATERN12],
  matern32: [matern32, MATERN32],
  matern52: [matern52, MATERN52],
  laplacian: [laplacian, LAPLACIAN],
  periodic: [periodic, PERIODIC],
  oscillator: [oscillator, OSCILLATOR],
  integratedOU: [integratedOU, INTEGRATED_OU],
  secondOrderOU: [secondOrderOU, SECOND_ORDER_OU],
  constant: [constantKernel, CONSTANT],
  linear: [linear, LINEAR],
  white: [white, WHITE],
  rationalQuadratic: [rationalQuadratic, RATIONAL_QUADRATIC],
  polynomial: [polynomial, POLYNOMIAL],
  spectralMixture: [spectralMixture, SUM],
  arcCosine: [arcCosine, ARC_COSINE],
  gibbs: [gibbs, GIBBS],
};

const KERNELS: Readonly<Record<string, KernelRules>> = {
  ...Object.fromEntries(Object.entries(NAMED_KERNELS).map(([kind, [, rules]]) => [kind, rules])),
  sum: SUM,
  product: PRODUCT,
  unitless: UNITLESS,
  layer: LAYER,
  pointwise: POINTWISE,
  spectral: SPECTRAL,
  changePoint: CHANGE_POINT,
  onColumns: ON_COLUMNS,
  sphere: SPHERE,
  transformed: TRANSFORMED,
  fourierFeatures: FOURIER_FEATURES,
  coregion: COREGION,
  category: CATEGORY,
  differentiated: DIFFERENTIATED,
  custom: CUSTOM,
};

function rulesOf({ kind }: Kernel): KernelRules {
  return lookUp("The kind of kernel", kind, KERNELS);
}

/** A kernel that random features cannot stand for. */
export class NoFeaturesError extends TypeError {}

/** The formulas of any kernel. */
export const COVARIANCE: Covariance = {
  matrix: (kernel, x, z) => rulesOf(kernel).matrix(kernel, x, z, COVARIANCE),
  diagonal: (kernel, x) => broadcastTo(rulesOf(kernel).diagonal(kernel, x, COVARIANCE), x.shape.slice(0, -1)),
  features(kernel, x, key, count) {
    const { features } = rulesOf(kernel);
    if (features) return features(kernel, x, key, count, COVARIANCE);
    throw new NoFeaturesError(`The ${kernel.kind} kernel has no random features: use sample(), or another kernel`);
  },
  terms(kernel, columns) {
    const isKnown = leavesOf(kernel, isHyperparameter).every(({ value }) =>
      value.shape.length < 2 && knownValues(value)
    );
    return isKnown ? rulesOf(kernel).terms?.(kernel, columns, COVARIANCE) : undefined;
  },
};

/** The first kernel within `kernel` whose draws have no derivative. */
export function roughPart(kernel: Kernel): Kernel | undefined {
  return rulesOf(kernel).rough ? kernel : kernel.parts?.map(roughPart).find(Boolean);
}

/** A copy of `tree` with each leaf replaced. `replace` gets the units that hold where it stands. */
export function mapWithUnits<T, Leaf>(
  tree: T,
  units: Units,
  isLeaf: (value: unknown) => value is Leaf,
  replace: (leaf: Leaf, units: Units, path: string) => Leaf,
  root = "",
): T {
  const isStop = (value: unknown): value is Leaf | Kernel =>
    isLeaf(value) || Array.isArray((value as Kernel | undefined)?.parts);
  return mapLeaves(tree, isStop, (stop, path) => {
    if (isLeaf(stop)) return replace(stop, units, path);
    const { parts, ...own } = stop;
    const unitsOf = (i: number): Units => rulesOf(stop).unitsOfPart?.(stop, units, i) ?? units;
    return {
      ...mapWithUnits(own, rulesOf(stop).ownUnits?.(stop, units) ?? units, isLeaf, replace, path),
      parts: parts!.map((part, i) => mapWithUnits(part, unitsOf(i), isLeaf, replace, `${path}.parts.${i}`)),
    };
  }, root) as T;
}

/** The same for each hyperparameter. */
export function mapHyperparameters<T>(
  tree: T,
  units: Units,
  replace: (parameter: Hyperparameter, units: Units, path: string) => Hyperparameter,
): T {
  return mapWithUnits(tree, units, isHyperparameter, replace);
}
