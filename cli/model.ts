/** From flags to what the user asks of the model. The library chooses the rest. */

import { MODELS } from "../inference/compose/catalogue.ts";
import { LIKELIHOODS } from "../inference/likelihoods/catalogue.ts";
import { parseKernel } from "../kernels/expression.ts";
import { UnknownOptionError } from "../lib/check.ts";
import { numberColumn } from "../lib/table/schema.ts";
import type { Kernel, Likelihood, Model } from "../mod.ts";
import type { TableData } from "../table.ts";
import {
  ARRANGEMENTS,
  AUTO_KIND,
  automaticKind,
  DEFAULT_OPTIONS,
  defaultLikelihood,
  FIDELITY_KIND,
  MAP_KIND,
  modelFor,
  sizeOfData,
} from "../workflows/auto/defaults.ts";
import { choice, rare, text, toggle, UsageError, type Values } from "./arguments.ts";
import { flagLines } from "./help.ts";
import { dashed, OPTION_FLAGS, optionFlags, optionsFrom, strayFlag } from "./options.ts";
import { tell } from "./terminal.ts";

const LIKELIHOOD_KINDS = Object.fromEntries(Object.keys(LIKELIHOODS).map((kind) => [dashed(kind), kind]));

export const MODEL_FLAGS = {
  model: choice(Object.keys(MODELS), "See covary models. Default: auto, unless other flags say how to model", "NAME"),
  kernel: text("EXPR", 'Such as "rbf + periodic(period=1) * matern32". Default: the model\'s own'),
  isotropic: toggle("Learn one lengthscale for all inputs"),
  likelihood: choice(
    Object.keys(LIKELIHOOD_KINDS),
    "Such as student-t, poisson or softmax. Default: by the target",
    "NAME",
  ),
  link: rare(choice(["probit", "logit", "step"], "For bernoulli: from the function to a probability. Default: probit")),
  classes: rare(text("A,B,C", "For ordinal: the classes, from the lowest to the highest")),
  outputs: rare(choice(
    Object.keys(ARRANGEMENTS) as (keyof typeof ARRANGEMENTS)[],
    "How several targets relate. Default: coregional, if the model can",
  )),
  coordinates: rare(text("LON,LAT", `The inputs that are degrees on the globe. It implies --model ${MAP_KIND}`)),
  fidelity: rare(text("COL", `The input that holds each row's fidelity. It implies --model ${FIDELITY_KIND}`)),
};

/** The values of those flags, among which may be any of the models' own. */
type Given = Values<typeof MODEL_FLAGS>;

/** What `--model` adds to the help. */
export function modelHelp({ model }: Given): string {
  if (model === undefined) return "";
  const { summary, options } = MODELS[model];
  return `\n${model}: ${summary}\n${flagLines(optionFlags(options))}`;
}

/** The likelihood that the flags name, if they do. */
function namedLikelihood({ likelihood, link, classes }: Given, data?: TableData): Likelihood | undefined {
  const name = likelihood ?? (link && "bernoulli");
  const numeric = data !== undefined && "data" in data.y;
  if (link && name !== "bernoulli") throw new UsageError("--link is for two classes: use --likelihood bernoulli");
  if (classes !== undefined && name !== "ordinal") {
    throw new UsageError("--classes gives an order, which only --likelihood ordinal uses");
  }
  if (classes === undefined && name === "ordinal" && data && !numeric) {
    throw new UsageError("The order of the classes cannot be guessed: list them with --classes");
  }
  if (name === undefined) return undefined;
  const [create] = LIKELIHOODS[LIKELIHOOD_KINDS[name]];
  const labels = classes?.split(",").map((label) => numeric ? Number(label) : label.trim());
  return create({ ...link && { link }, ...labels && { classes: labels } });
}

/** The columns of x that hold the inputs named in --coordinates. Without data, any two will do. */
function coordinateColumns(text: string, data?: TableData): number[] {
  const names = text.split(",").map((name) => name.trim());
  if (names.length !== 2 || names[0] === names[1]) {
    throw new UsageError(`--coordinates is ${text}: name the longitude and then the latitude, such as lon,lat`);
  }
  return names.map((name, i) => {
    const column = data ? numberColumn(data.schema, name) : i;
    if (column !== undefined) return column;
    throw new UsageError(`--coordinates names ${name}, which is no input of numbers: name two that hold degrees`);
  });
}

/** The flags that say something of the model or its training, which `auto` would otherwise decide. */
const MODELLING_FLAGS = [
  ...Object.keys(MODEL_FLAGS),
  ...Object.keys(OPTION_FLAGS).filter((flag) => flag !== "budget" && flag !== "bounds"),
  ...["optimizer", "epochs", "batch", "learning-rate", "schedule", "restarts", "validation"],
  ...["regularize", "search", "shards", "cluster"],
];

/** Whether the flags ask for `auto`, by its name or by saying nothing. */
export function isAutomatic(values: Given): boolean {
  if (values.model !== undefined) return values.model === AUTO_KIND;
  return MODELLING_FLAGS.every((flag) => (values as Record<string, unknown>)[flag] === undefined);
}

function namedKind({ model, fidelity, coordinates }: Given): string | undefined {
  if (fidelity === undefined) return model ?? (coordinates === undefined ? undefined : MAP_KIND);
  if (model === undefined || model === FIDELITY_KIND) return FIDELITY_KIND;
  throw new UsageError(`--fidelity is for --model ${FIDELITY_KIND}: leave one of them out`);
}

/** The model that the flags describe for `data`, which may be `partial`. Without data, this only checks the flags. */
export function modelFrom(values: Given, data?: TableData, partial = false): Model {
  const size = data ? sizeOfData(data) : { rows: 1, outputs: 1 };
  const kind = namedKind(values) ?? (isAutomatic(values) ? automaticKind(size, { partial }) : undefined);
  const declared = kind === undefined ? DEFAULT_OPTIONS : MODELS[kind].options;
  const subject = kind === undefined ? "The model that these flags choose" : `The model ${kind}`;
  if (data && size.outputs === 1 && values.outputs) {
    throw new UsageError("--outputs needs several targets: pass --target A,B");
  }
  try {
    const options = optionsFrom(values, declared, subject);
    if (values.kernel || values.isotropic) {
      if (!declared.kernel) throw strayFlag(subject, values.kernel ? "kernel" : "isotropic");
      options.kernel = parseKernel(values.kernel ?? (declared.kernel.default as Kernel).kind, values.isotropic);
    }
    if (values.coordinates !== undefined) options.coordinates = coordinateColumns(values.coordinates, data);
    const request = { kind, options, outputs: values.outputs, partial };
    const likelihood = namedLikelihood(values, data) ?? (data && defaultLikelihood(request, data, tell));
    return modelFor({ ...request, likelihood }, size);
  } catch (error) {
    if (error instanceof UnknownOptionError && dashed(error.option) in values) {
      throw strayFlag(subject, dashed(error.option));
    }
    throw new UsageError((error as Error).message);
  }
}
