/** What every deep model has: hidden layers, each a few functions with one kernel, under the model's kernel as the last. */

import { onColumns } from "../../../kernels/columns.ts";
import { hyperparameter, isHyperparameter } from "../../../kernels/hyperparameter.ts";
import type { Kernel } from "../../../kernels/kernel.ts";
import { inLayer } from "../../../kernels/layer.ts";
import { rbf } from "../../../kernels/rbf.ts";
import { checkCount } from "../../../lib/check.ts";
import type { Declared, Resolved } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import { leavesOf } from "../../../lib/tensor/tree.ts";
import { rulesOf } from "../../likelihoods/catalogue.ts";
import type { GpModel } from "../../model/model.ts";
import { kernelOption, MODEL_OPTIONS, type ModelOptions } from "../../model/options.ts";

/** Options of every deep model. `kernel` is the last layer's, `rbf()` by default, and `mean` is a function of x. */
export interface LayerOptions extends ModelOptions {
  /** How many layers there are, with the last. Default: 2. */
  readonly depth?: number;
  /** How many functions a hidden layer has: one number, or one a layer. Default: as many as there are inputs, up to 30. */
  readonly width?: number | readonly number[];
  /** One kernel for all hidden layers, or one each. Default: `kernel` if it was given no values, and else `rbf()`. */
  readonly hiddenKernel?: Kernel | readonly Kernel[];
  /** Whether later layers see the inputs too. Default: false. */
  readonly appendInputs?: boolean;
  /** How many draws pass through the layers in each step of training. Default: 1. */
  readonly samples?: number;
  /** How many do in prediction, each a component of the mixture. Default: 100, or 24 with a function for each class. */
  readonly components?: number;
}

export interface Hidden {
  readonly kernel: Kernel;
  /** Left out until the inputs are known. */
  readonly width?: number;
}

export interface Layered<H extends Hidden = Hidden> extends GpModel {
  readonly layers: readonly H[];
  readonly appendInputs: boolean;
  readonly samples: number;
  readonly components: number;
  /** How many the last layer has, where that is not for the likelihood to say. */
  readonly functions?: number;
}

const MAX_DEPTH = 64;
const USUAL_WIDTH = 30;

export const LAYER_OPTIONS = {
  ...MODEL_OPTIONS,
  kernel: option.withDefault(MODEL_OPTIONS.kernel, rbf()),
  depth: option.count("How many layers, with the last. Default: 2", undefined, { most: MAX_DEPTH }),
  width: option.oneOrMore(
    "The functions in each hidden layer. Default: as many as inputs, up to 30",
    undefined,
    option.count("", 1, { most: 256 }),
  ),
  hiddenKernel: option.oneOrMore(
    "The hidden layers' kernel. Default: of the last one's family",
    undefined,
    kernelOption("", undefined),
  ),
  appendInputs: option.yesOrNo("Whether later layers see the inputs too", false),
  samples: option.count("Draws through the layers in each step", 1, { most: 1000 }),
  components: option.count("Draws in the predictive mixture. Default: 100, or 24 for classes", undefined, {
    most: 1000,
  }),
} satisfies Declared<LayerOptions>;

/** `base` with the layers that `settings` describe. */
export function layered<M extends GpModel>(base: M, settings: Resolved<typeof LAYER_OPTIONS>): M & Layered {
  const { kernel, likelihood } = base;
  if (likelihood.kernel) throw new TypeError(`A deep model cannot take the likelihood ${likelihood.kind}: use svgp`);
  const plain = leavesOf(kernel, isHyperparameter).every(({ provisional }) => provisional);
  const { width, hiddenKernel = plain ? kernel : rbf(), appendInputs, samples } = settings;
  const { components = rulesOf(likelihood).perClass ? 24 : 100 } = settings;
  const widths = [width].flat();
  const kernels = [hiddenKernel].flat();
  const { depth = 1 + Math.max(widths.length, kernels.length) } = settings;
  checkCount("depth", depth, 1, MAX_DEPTH);
  for (const [name, { length }] of Object.entries({ width: widths, hiddenKernel: kernels })) {
    if (length === 1 || length === depth - 1) continue;
    throw new RangeError(`${name} has ${length} entries for ${depth - 1} hidden layers: pass one, or one for each`);
  }
  const layers = Array.from({ length: depth - 1 }, (_, l) => ({
    kernel: kernels[l] ?? kernels[0],
    ...width !== undefined && { width: widths[l] ?? widths[0] },
  }));
  return { ...base, layers, appendInputs, samples, components };
}

/** How many last columns of x go on, as they are, to every layer. */
export function carriedColumns(
  { appendInputs, marks = 0 }: Pick<Layered, "appendInputs" | "marks">,
  columns: number,
): number {
  return appendInputs ? columns : marks;
}

/** The model for inputs with this number of columns. `noise` is where the variance of white noise between layers starts. */
export function shapedLayers<M extends Layered>(model: M, columns: number, noise = 0): M {
  const { marks = 0, appendInputs } = model;
  if (model.layers.length === 0) return model;
  const widths = model.layers.map(({ width }) => width ?? Math.min(marks ? Infinity : USUAL_WIDTH, columns - marks));
  if (model.kernel.kind === "differentiated") throw new TypeError("A deep model cannot learn from slopes: use svgp");
  if (marks && (appendInputs || widths.at(-1) !== columns - marks)) {
    throw new RangeError(
      "Coregional outputs keep the inputs' width: leave out width and appendInputs, or use independent()",
    );
  }
  const inputs = widths.map((width) => width + carriedColumns(model, columns));
  const layers = model.layers.map((layer, l) => {
    const seen = (inputs[l - 1] ?? columns) - marks; // all outputs share the hidden layers
    const kernel = inLayer(marks ? onColumns(layer.kernel, [...new Array(seen).keys()]) : layer.kernel, {
      hidden: true,
      ...l > 0 && { columns: inputs[l - 1] },
      ...noise > 0 && { noiseVariance: hyperparameter("hiddenNoise", noise, {}) },
    });
    return { ...layer, width: widths[l], kernel };
  });
  return { ...model, layers, kernel: inLayer(model.kernel, { columns: inputs.at(-1) }) };
}

/** The kernel and the number of functions of every layer, with the last. */
export function everyLayer({ layers, kernel, likelihood, functions = 1 }: Layered): Required<Hidden>[] {
  return [...layers as Required<Hidden>[], {
    kernel,
    width: rulesOf(likelihood).perClass ? likelihood.classes!.length : functions,
  }];
}
