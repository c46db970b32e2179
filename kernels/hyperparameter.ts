/**
 * Hyperparameters and their units. `fit` trains on standardised data, and each hyperparameter says what it is measured
 * in, so that values go in and come out in the caller's units.
 */

import { checkChoice } from "../lib/check.ts";
import { toTensor } from "../lib/tensor/create.ts";
import { add, div, mul, sub } from "../lib/tensor/elementwise.ts";
import { inFloat64, knownValues } from "../lib/tensor/markers.ts";
import { isParameter, type Parameter, positive, real } from "../lib/tensor/parameter.ts";
import { showShape, sizeOf } from "../lib/tensor/shape.ts";
import { constant, type Tensor } from "../lib/tensor/tensor.ts";
import { reshape } from "../lib/tensor/views.ts";

/** One number, or one for each input column. A tensor lets `grad` reach it. */
export type Numbers = number | ArrayLike<number> | Tensor;

/** Each unit as powers of the inputs' and the target's scales. Those with an origin move with the offsets too. */
const UNITS = {
  none: { input: 0, target: 0, origin: false },
  length: { input: 1, target: 0, origin: false },
  position: { input: 1, target: 0, origin: true },
  frequency: { input: -1, target: 0, origin: false },
  level: { input: 0, target: 1, origin: true },
  amplitude: { input: 0, target: 1, origin: false },
  slope: { input: -1, target: 1, origin: false },
  variance: { input: 0, target: 2, origin: false },
  slopeVariance: { input: -2, target: 2, origin: false },
} as const;

/** The name of each unit. */
export const UNIT_NAMES: readonly string[] = Object.keys(UNITS);

/**
 * What a hyperparameter is measured in. A `length` is a distance between inputs, a `position` is an input, and a
 * `frequency` is one over a length. A `level` is a target, an `amplitude` is a difference between targets, and a
 * `variance` is its square. A `slope` is an amplitude over a length.
 */
export type Unit =
  | "none"
  | "length"
  | "position"
  | "frequency"
  | "level"
  | "amplitude"
  | "variance"
  | "slope"
  | "slopeVariance";

/** A parameter of a kernel, a mean or a likelihood. */
export interface Hyperparameter extends Parameter {
  /** What it is measured in. */
  readonly unit: Unit;
  /** Whether the value is only a default, which `fit` replaces with a start that suits the data. */
  readonly provisional?: boolean;
  /** Whether `fit` turns the default into one value for each input column. */
  readonly perColumn?: boolean;
  /** @internal Whether it stays one number when it is standardised, as a user's formula needs. */
  readonly scalar?: boolean;
  /** @internal The centre of the weak prior that `fit` gave it as a default: one number, or one for each of its own. */
  readonly typical?: readonly number[];
}

/** A standardised value is (value − offset) / scale. */
export interface Scaling {
  /** One for each column. */
  readonly offset: readonly number[];
  /** One for each column. */
  readonly scale: readonly number[];
}

/** How a model's data was standardised. */
export interface Units {
  /** Of the inputs. */
  readonly x: Scaling;
  /** Of the targets. */
  readonly y: Scaling;
}

/** The scaling that changes none of `columns` columns. */
export function unscaled(columns: number): Scaling {
  return { offset: new Array(columns).fill(0), scale: new Array(columns).fill(1) };
}

/** What a constructor says of one of its hyperparameters. */
export interface Declaration {
  /** What it is measured in. Default: `"none"`. */
  readonly unit?: Unit;
  /** The default, 1 if left out. `fit` takes it in standard deviations of the data, and from its mean. */
  readonly initial?: number;
  /** Whether it may have one value for each input column, and whether that is also the default in `fit`. */
  readonly columns?: "allowed" | "default";
  /** Whether it may be zero or negative. */
  readonly signed?: boolean;
  /** The least that training may make it, in standardised units. */
  readonly floor?: number;
}

/** The hyperparameter called `name`, at the caller's value if there is one. */
export function hyperparameter(name: string, given: Numbers | undefined, declaration: Declaration): Hyperparameter {
  const { unit = "none", initial = 1, columns, signed, floor } = declaration;
  checkChoice("unit", unit, UNIT_NAMES);
  let value = toTensor(given ?? initial, name);
  if (sizeOf(value.shape) === 1) value = reshape(value, []);
  if (value.shape.length > (columns ? 1 : 0)) {
    const wanted = columns ? "one number, or one for each input column" : "one number";
    throw new RangeError(`${name} has the shape ${showShape(value.shape)}: pass ${wanted}`);
  }
  const bad = signed ? undefined : value.data?.find((number) => number <= 0);
  if (bad !== undefined) throw new RangeError(`${name} is ${bad}: use numbers above 0`);
  const parameter = { ...signed ? real(value) : positive(value, floor), unit };
  return given === undefined ? { ...parameter, provisional: true, perColumn: columns === "default" } : parameter;
}

/** A point that inputs are measured from. It is not learned. Left out, it is 0, and `fit` takes the inputs' mean. */
export function originAt(given: Numbers | undefined): Hyperparameter {
  return {
    ...hyperparameter("origin", given, { unit: "position", initial: 0, columns: "allowed", signed: true }),
    frozen: true,
  };
}

/** x, measured from `origin` in float64. */
export function measuredFrom(origin: Hyperparameter, x: Tensor): Tensor {
  return inFloat64(sub(x, forColumns(origin, x.shape.at(-1)!, "origin")));
}

/** The units of some of the input columns. */
export function unitsOfColumns({ x, y }: Units, columns: readonly number[]): Units {
  checkColumns(columns, x.scale.length);
  return { x: { offset: columns.map((j) => x.offset[j]), scale: columns.map((j) => x.scale[j]) }, y };
}

/** Refuses column numbers that the inputs do not have. */
export function checkColumns(columns: readonly number[], count: number): void {
  const last = Math.max(...columns);
  if (last >= count) throw new RangeError(`A kernel uses column ${last} of inputs with ${count}: columns count from 0`);
}

/** Whether `value` is a hyperparameter. */
export function isHyperparameter(value: unknown): value is Hyperparameter {
  return isParameter(value) && "unit" in value;
}

/** The value of a hyperparameter that may have one entry for each of `columns` columns. */
export function forColumns({ value }: Hyperparameter, columns: number, name: string): Tensor {
  const count = value.shape.at(-1) ?? columns;
  if (count === columns) return value;
  throw new RangeError(`${name} has ${count} values for inputs of ${columns} columns: pass one, or one a column`);
}

/** The same for a constant, as one number for each column. */
export function numbersForColumns(parameter: Hyperparameter, columns: number, name: string): number[] {
  const values = knownValues(forColumns(parameter, columns, name))!;
  return Array.from({ length: columns }, (_, j) => values[j] ?? values[0]);
}

/** The number that a constant holds. */
export function numberOf({ value }: Hyperparameter): number {
  return knownValues(value)![0];
}

/** A scalar for one number, so that it fits any shape. */
export function columnTensor(values: readonly number[]): Tensor {
  return constant(Float64Array.from(values), values.length > 1 ? [values.length] : []);
}

/** Standardised values, in the caller's units. */
export function restored(values: Tensor, { offset, scale }: Scaling): Tensor {
  return add(columnTensor(offset), mul(columnTensor(scale), values));
}

function widestColumn({ scale }: Scaling): number {
  return scale.reduce((widest, value, j) => value > scale[widest] ? j : widest, 0);
}

/** The offset and the scale that standardise `parameter`. */
function measure(parameter: Hyperparameter, units: Units, name: string): [offset: Tensor, scale: Tensor] {
  const { x, y } = parameter.scalar ? unitsOfColumns(units, [widestColumn(units.x)]) : units;
  const { input, target, origin } = UNITS[parameter.unit];
  if (input !== 0) forColumns(parameter, x.scale.length, name);
  const scales = (input === 0 ? [1] : x.scale).map((scale) => scale ** input * y.scale[0] ** target);
  return [columnTensor(origin ? (input === 0 ? y : x).offset : [0]), columnTensor(scales)];
}

/** Whether its unit involves the target's. */
export function hasTargetUnit({ unit }: Hyperparameter): boolean {
  return UNITS[unit].target !== 0;
}

/** `parameter` in standardised units. One value for all columns becomes several, which keep their proportions. */
export function standardized(parameter: Hyperparameter, units: Units, name: string): Hyperparameter {
  const [offset, scale] = measure(parameter, units, name);
  const value = div(sub(parameter.value, offset), scale);
  const tied = parameter.constraint.kind === "above" && value.shape.length > parameter.value.shape.length;
  return { ...parameter, value, constraint: tied ? { kind: "proportional" } : parameter.constraint };
}

/** `parameter` in the caller's units. */
export function unstandardized(parameter: Hyperparameter, units: Units, name: string): Hyperparameter {
  const [offset, scale] = measure(parameter, units, name);
  return { ...parameter, value: add(offset, mul(scale, parameter.value)) };
}

/** The first number of a constant `parameter`, in the caller's units. */
export function unstandardizedNumber(parameter: Hyperparameter, units: Units, name: string): number {
  const [offset, scale] = measure(parameter, units, name);
  return offset.data![0] + scale.data![0] * parameter.value.data![0];
}
