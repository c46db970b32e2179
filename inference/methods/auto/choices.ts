/** What an automatic fit chose and learned, in plain words and numbers. */

import type { Units } from "../../../kernels/hyperparameter.ts";
import { brief } from "../../../lib/display.ts";
import { hyperparametersIn } from "../../model/hyperparameters.ts";
import { describeKernel } from "../../model/model.ts";
import { VECCHIA } from "../exact/vecchia/vecchia.ts";
import type { Amounts } from "./amounts.ts";
import type { Input } from "./inputs.ts";
import type { Layout, Settings } from "./prior.ts";
import { errorAt } from "./shape.ts";
import type { Solvers } from "./solvers.ts";

/** The parts of a trained model that are told of. */
interface Trained {
  readonly layout?: Layout;
  readonly settings?: Settings;
  readonly solvers?: Solvers;
  readonly units?: Units;
  readonly amounts?: Amounts;
}

const MOST_NAMES = 4;
/** An input is told of as bent if its plain value has less than this share of its measure. */
const PLAIN_SHARE = 0.35;

const whole = (count: number): string => count.toLocaleString("en-US");

function named(inputs: readonly Input[]): string {
  const names = inputs.slice(0, MOST_NAMES).map(({ name }) => name).join(", ");
  return inputs.length > MOST_NAMES ? `${names} and ${inputs.length - MOST_NAMES} more` : names;
}

function solverLines({ solvers, units }: Trained): string[] {
  const [solver] = solvers!;
  const { predictionNeighbors } = solver as { predictionNeighbors?: number };
  const how = solver.kind === VECCHIA.name ? `, from ${predictionNeighbors} neighbours of each point` : "";
  const kernel = units
    ? describeKernel(solver.kernel)
    : "smooth and rough joint terms, and a line and a curve for each input";
  return [`solver: ${solver.kind}${how}`, `kernel: ${kernel}`];
}

function inputLines({ layout, settings, units }: Trained): string[] {
  const { inputs, sheared } = layout!;
  const mixes = settings!.mixes.data!;
  const ofKind = (kind: Input["kind"]): Input[] => inputs.filter((own) => own.kind === kind);
  const bent = inputs.filter((own, i) =>
    own.kind === "number" && own.harmonics > 0 && !own.dated && mixes[i] < PLAIN_SHARE
  );
  const groups: [string, Input[], string][] = [
    ["warped inputs", units ? [] : bent, ", towards their logarithms or ranks"],
    ["on the sphere", ofKind("place"), ""],
    ["seasons", ofKind("season"), ""],
    ["extra inputs", ofKind("gap"), ""],
  ];
  return [
    ...groups.filter(([, own]) => own.length > 0).map(([topic, own, how]) => `${topic}: ${named(own)}${how}`),
    ...sheared > 0 && !units ? ["distances: along learned combinations of the numbers"] : [],
  ];
}

function formOf(power: number): string {
  if (Math.abs(power - 1) < 0.1) return "as it is";
  return Math.abs(power) < 0.1 ? "by its logarithm" : `to the power ${power.toFixed(1)}`;
}

function targetLine({ warp: { power, floor, ceiling } }: Amounts): string {
  const bounds = [
    ...floor === undefined ? [] : [`below ${brief(floor)}`],
    ...ceiling === undefined ? [] : [`above ${brief(ceiling)}`],
  ];
  return `target: ${formOf(power)}${bounds.length > 0 ? `, and never ${bounds.join(" or ")}` : ""}`;
}

function noiseLine({ spread, shape }: Amounts, rows: number): string {
  const widthOf = (score: number): number => errorAt(shape, score) - errorAt(shape, -score);
  const heavy = widthOf(2.4) / widthOf(0.6) > 1.25 * 2.4 / 0.6;
  const size = spread ? "changes with the inputs" : "even";
  return `noise: ${size}${heavy ? ", with heavy tails" : ""}; intervals calibrated on ${whole(rows)} left-out rows`;
}

/** A few plain lines, each a topic and what was chosen. The counts are of far-off rows, of repeats that were merged, and of the rows that calibrated it. */
export function choicesOf(
  model: Trained,
  { far, merged, calibrated }: Record<"far" | "merged" | "calibrated", number>,
): string[] {
  const { amounts } = model;
  return [
    ...solverLines(model),
    ...amounts
      ? [targetLine(amounts), noiseLine(amounts, calibrated)]
      : [`classes: a regression on each, with probabilities calibrated on ${whole(calibrated)} left-out rows`],
    ...inputLines(model),
    ...far > 0 ? [`outliers: ${whole(far)} of the targets lie far off, and count for little`] : [],
    ...merged > 0 ? [`repeats: ${whole(merged)} of the rows repeat another exactly, and count once with it`] : [],
  ];
}

/** The hyperparameters by name. Those of a table are for standardised inputs and warped targets. */
export async function readingsOf(
  { layout, settings, solvers, units, amounts }: Trained,
): Promise<Record<string, number[]>> {
  const power = amounts && { "target.power": [amounts.warp.power] };
  if (units) return { ...power, ...await hyperparametersIn(solvers![0], units) };
  const { smooth, rough, noise, smoothLengths, roughLengths, lines, curves } = settings!;
  const each = layout!.inputs.flatMap(({ name }, i) => [
    [`${name}.lengthscales`, [smoothLengths.data![i], roughLengths.data![i]]],
    [`${name}.variances`, [lines.data![i], curves.data![i]]],
  ]);
  return {
    ...power,
    "kernel.variances": [smooth.data![0], rough.data![0]],
    "likelihood.noiseVariance": [noise.data![0]],
    ...Object.fromEntries(each),
  };
}
