/** Deep GPs whose posterior couples the functions of different layers (Lindinger et al. 2020). */

import { checkChoice } from "../../../lib/check.ts";
import type { Declared } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import { zeros } from "../../../lib/tensor/create.ts";
import { mul, sub } from "../../../lib/tensor/elementwise.ts";
import { solveLower } from "../../../lib/tensor/linalg.ts";
import { knownLower } from "../../../lib/tensor/matrix.ts";
import { type Parameter, real } from "../../../lib/tensor/parameter.ts";
import { mean } from "../../../lib/tensor/reduce.ts";
import { describe, type Tensor } from "../../../lib/tensor/tensor.ts";
import { concat, flatten, pad, reshape, slice, transpose, unflatten } from "../../../lib/tensor/views.ts";
import { expectedScore } from "../../likelihoods/catalogue.ts";
import { checkOneFunction, type GpModel } from "../../model/model.ts";
import { byGradients } from "../../training/trainers.ts";
import type { ModelKind } from "../kind.ts";
import { inducingCount, trainable, variationalOf } from "../sparse/inducing.ts";
import { mixtureOf, propagate, rowScores } from "./composition.ts";
import { type Coupled, coupledDivergence, coupledValues, propagateCoupled } from "./coupled.ts";
import { MEAN_FIELD, type MeanField, storedGaussians, withGaussians } from "./deep.ts";
import { everyLayer } from "./layers.ts";
import {
  basesOf,
  givenValues,
  jointFrom,
  STACK_OPTIONS,
  stacked,
  stackModel,
  type StackOptions,
  wiringOf,
} from "./stack.ts";

/** Options of {@linkcode structuredDeep}. `width` is 5 by default. */
export interface StructuredDeepOptions extends StackOptions {
  /**
   * Which functions are coupled. `"stripes"` joins those at the same place in different hidden layers, `"arrow"` joins
   * each to the last, `"star"`, the default, does both, and `"full"` joins all. Or list the pairs, counting all functions
   * from 0 in the order of their layers.
   */
  readonly coupling?: "star" | "stripes" | "arrow" | "full" | readonly (readonly [number, number])[];
  /** Whether training draws the inducing values instead of integrating them out, which is noisier. Default: false. */
  readonly sampled?: boolean;
}

/** With full coupling, `variational` is the one Gaussian over everything, and the hidden layers have none. */
export interface Structured extends MeanField, Required<Pick<StructuredDeepOptions, "coupling" | "sampled">> {
  /** Otherwise: the blocks of the factor below its diagonal. */
  readonly links?: readonly { readonly row: number; readonly column: number; readonly block: Parameter }[];
}

/** A row's work grows with the cube of the functions that are coupled. */
const MAX_FULL_FUNCTIONS = 21;
const MAX_FUNCTIONS = 41;
/** A natural step's grows with the cube of their values. */
const MAX_FULL_VALUES = 3000;
const USUAL_WIDTH = 5;

const COUPLINGS = ["star", "stripes", "arrow", "full"];

const OPTIONS = {
  ...STACK_OPTIONS,
  width: option.withDefault(
    STACK_OPTIONS.width,
    undefined,
    `The functions in each hidden layer. Default: ${USUAL_WIDTH}`,
  ),
  coupling: option.custom<Structured["coupling"]>("Which functions are coupled", "star", {
    form: { kind: "word", choices: COUPLINGS },
    check: (name, value) => Array.isArray(value) || checkChoice(name, value, COUPLINGS),
  }),
  sampled: option.toggle("Draw the inducing values in training, and do not integrate them out"),
} satisfies Declared<StructuredDeepOptions>;

/** {@linkcode deep} with a posterior that correlates its layers, at about twice the cost. */
export function structuredDeep(options: StructuredDeepOptions = {}): GpModel {
  const settings = option.resolve("structured-deep", options, OPTIONS);
  const base = stackModel("structured-deep", settings);
  const { coupling, sampled } = settings;
  const count = checkOneFunction(base).layers.reduce((total, { width = USUAL_WIDTH }) => total + width, 1);
  const most = coupling === "full"
    ? Math.min(MAX_FULL_FUNCTIONS, Math.floor(MAX_FULL_VALUES / inducingCount(base)))
    : MAX_FUNCTIONS;
  if (count > most) {
    throw new RangeError(
      `This coupling takes at most ${most} functions, and the layers have ${count}: make them narrower, or use deep`,
    );
  }

  const pairs: readonly (readonly number[])[] = typeof coupling === "string" ? [] : coupling;
  for (const pair of pairs) {
    if (pair?.length === 2 && pair[0] !== pair[1] && pair.every((i) => Number.isInteger(i) && i >= 0 && i < count)) {
      continue;
    }
    throw new RangeError(`coupling has ${describe(pair)}: pass pairs of different functions, from 0 to ${count - 1}`);
  }
  return { ...base, sampled, coupling } as Structured;
}

/** For each function, its layer and its place there. */
function functionsOf(model: MeanField): { layer: number; place: number }[] {
  return everyLayer(model).flatMap(({ width }, layer) =>
    Array.from({ length: width }, (_, place) => ({ layer, place }))
  );
}

function isLinked({ coupling }: Structured, functions: { place: number }[], row: number, column: number): boolean {
  if (typeof coupling !== "string") return coupling.some((pair) => pair.includes(row) && pair.includes(column));
  if (row === functions.length - 1) return coupling !== "stripes";
  return coupling !== "arrow" && functions[row].place === functions[column].place;
}

function diagonalBlocks(model: MeanField): Tensor[] {
  const gaussians = storedGaussians(model);
  const m = inducingCount(model);
  return functionsOf(model).map(({ layer, place }) =>
    reshape(slice(gaussians[layer].factor, place, place + 1), [m, m])
  );
}

/** A model with a Gaussian for each function, as the same distribution with room for its coupling. */
export function withCoupling(model: Structured): Structured {
  const functions = functionsOf(model);
  const m = inducingCount(model);
  if (model.coupling !== "full") {
    const links = functions.flatMap((_, row) =>
      [...functions.keys()].filter((column) => column < row && isLinked(model, functions, row, column))
        .map((column) => ({ row, column, block: real(zeros([m, m])) }))
    );
    return { ...model, links };
  }
  const factor = concat(diagonalBlocks(model).map((block, i) => pad(block, i * m, (functions.length - 1 - i) * m, 1)));
  const variational = trainable({ mean: flatten(storedGaussians(model).map(({ mean }) => mean)), factor });
  return { ...model, variational, layers: model.layers.map(({ weights: _, spread: __, ...layer }) => layer) };
}

/** The means and the blocks, as they are stored. */
function storedBlocks(model: Structured): Pick<Coupled, "means" | "blocks"> {
  const m = inducingCount(model);
  if (model.coupling === "full") {
    const { mean, factor } = variationalOf(model);
    const blocks = functionsOf(model).map((_, i) => {
      const row = slice(factor, i * m, (i + 1) * m);
      return Array.from({ length: i + 1 }, (_, j) => slice(row, j * m, (j + 1) * m, 1));
    });
    return { means: unflatten(mean, everyLayer(model).map(({ width }) => zeros([width, m]))), blocks };
  }
  const blocks = diagonalBlocks(model).map((block, i) => [...new Array<Tensor | undefined>(i), block]);
  for (const { row, column, block } of model.links!) blocks[row][column] = block.value;
  return { means: storedGaussians(model).map(({ mean }) => mean), blocks };
}

/** The model's posterior. */
export function coupledOf(model: Structured): Coupled {
  const bases = basesOf(model);
  const functions = functionsOf(model);
  const { means, blocks } = storedBlocks(model);
  const white = (layer: number, part: Tensor): Tensor => model.whitened ? part : solveLower(bases[layer].factor, part);
  return {
    ...wiringOf(model),
    bases,
    means: means.map((mean, l) => transpose(white(l, transpose(mean)))),
    blocks: blocks.map((row, i) =>
      row.map((block, j) => block && white(functions[i].layer, j < i ? block : knownLower(block)))
    ),
  };
}

export const STRUCTURED_DEEP: ModelKind<Structured> = {
  name: "structured-deep",
  summary: "Like deep, with the layers coupled in the posterior (Lindinger et al. 2020).",
  options: OPTIONS,
  create: structuredDeep,
  estimator: ({ coupling }) =>
    byGradients<Structured>({
      ...stacked<Structured>((model) => model.variational ? model : withCoupling(withGaussians(model))),
      optimizer: "natural",
      divisible: true,
      forInputs(model, columns, key) {
        const layers = model.layers.map((layer) => model.marks ? layer : { width: USUAL_WIDTH, ...layer });
        return MEAN_FIELD.forInputs!({ ...model, layers }, columns, key) as Structured;
      },
      adam: { ...MEAN_FIELD.adam, ...coupling === "full" && { naturalRate: 0.02 } },
      objective(model, batch, { rows, draws }) {
        const coupled = coupledOf(model);
        const { samples } = model;
        const last = model.sampled
          ? propagate(givenValues(model, coupledValues(coupled, samples, draws)), batch.x, samples, draws)
          : propagateCoupled(coupled, batch.x, samples, draws);
        return sub(mul(rows, mean(rowScores(expectedScore, model, last, batch, draws))), coupledDivergence(coupled));
      },
      posterior: {
        latent(model) {
          const state = coupledOf(model);
          return mixtureOf(model, {
            state,
            breadth: 4 * inducingCount(model),
            last: propagateCoupled,
            joint: jointFrom(model, (count, noise) => coupledValues(state, count, noise)),
          });
        },
      },
    }),
};
