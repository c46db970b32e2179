/** What the columns of a table are taken to be. */

import { DEGREE } from "../../../kernels/sphere.ts";
import { interleave } from "../../../lib/statistics/predictive.ts";
import { median } from "../../../lib/statistics/robust.ts";
import { isCoordinate } from "../../../lib/table/degrees.ts";
import { type Column, inputNames } from "../../../lib/table/schema.ts";
import { columnValues } from "../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { firstColumns } from "../../model/filling.ts";
import { scalingOf } from "../../model/units.ts";
import { type InputTransforms, inputTransformsOf } from "./input_transforms.ts";
import { TUNING } from "./tuning.ts";

/** One thing that the target may depend on. It has one set of lengthscales and variances, however many columns it takes. */
export type Input = Quantity | Levels | Group | Mark | Season | Place;

interface Named {
  readonly name: string;
  /** Its first column in x. */
  readonly column: number;
}

export interface Quantity extends Named {
  readonly kind: "number";
  readonly dated: boolean;
  readonly transforms: InputTransforms;
  /** How many cosines of its rank make up its main effect. */
  readonly harmonics: number;
}

/** A category, as `width` columns of 0 and 1. */
export interface Levels extends Named {
  readonly kind: "category";
  readonly width: number;
}

/** An identifier of groups of rows, as one column of numbers or as `width` columns of 0 and 1. */
export interface Group extends Named {
  readonly kind: "group";
  readonly width: number;
}

/** The missingness indicator of another column. */
export interface Mark extends Named {
  readonly kind: "gap";
}

/** A column's place within a cycle. */
export interface Season extends Named {
  readonly kind: "season";
  readonly period: number;
}

/** A longitude, at `column`, and a latitude. */
export interface Place extends Named {
  readonly kind: "place";
  readonly latitude: number;
  /** The centre of the points on the unit sphere, and their typical distance from it. */
  readonly centre: readonly number[];
  readonly radius: number;
}

/** The last column of x that `input` reads. */
export function lastColumnOf(input: Input): number {
  if (input.kind === "place") return Math.max(input.column, input.latitude);
  return "width" in input ? input.column + input.width - 1 : input.column;
}

/** The cycles of the calendar, in days. */
const CALENDAR = { year: 365.2425, week: 7, day: 1 };

/** The cycles that the `days` go through at least one and a half times, and at three or more places in each. */
export function calendarPeriods(days: Float64Array): [cycle: string, period: number][] {
  const distinct = Float64Array.from(new Set(days)).sort();
  const spacing = median(distinct.subarray(1).map((day, i) => day - distinct[i]));
  const span = distinct.at(-1)! - distinct[0];
  return Object.entries(CALENDAR).filter(([, period]) => span >= 1.5 * period && spacing <= period / 3);
}

function calendarSeasons({ name, column }: Quantity, days: Float64Array): Season[] {
  return calendarPeriods(days).map(([cycle, period]) => ({
    kind: "season",
    name: `${name} in the ${cycle}`,
    column,
    period,
  }));
}

/** The three coordinates on the unit sphere of each row of x. */
export function directionsOf(x: Tensor, longitude: number, latitude: number): Float64Array[] {
  const [east, north] = [longitude, latitude].map((j) => columnValues(x, j).map((degrees) => degrees * DEGREE));
  return [
    north.map((angle, i) => Math.cos(angle) * Math.cos(east[i])),
    north.map((angle, i) => Math.cos(angle) * Math.sin(east[i])),
    north.map(Math.sin),
  ];
}

/** Each longitude, paired with the latitude that is named like it, if their values can be degrees. */
function placesAmong(x: Tensor, numbers: readonly Quantity[]): Place[] {
  const within = (most: number, named: RegExp): (Quantity & { stem: string })[] =>
    numbers
      .filter(({ name }) => isCoordinate(name) && named.test(name))
      .filter(({ column }) => columnValues(x, column).every((value) => Math.abs(value) <= most))
      .map((input) => ({ ...input, stem: input.name.replace(named, "").toLowerCase() }));
  const latitudes = within(90, /lat(itude?)?/i);
  return within(360, /(long?|lng)(itude?)?/i).flatMap(({ name, column, stem }) => {
    const at = latitudes.findIndex((other) => other.stem === stem && other.column !== column);
    if (at < 0) return [];
    const [latitude] = latitudes.splice(at, 1);
    const directions = directionsOf(x, column, latitude.column);
    const { offset: centre } = scalingOf(constant(interleave(directions), [x.shape[0], 3]));
    const distances = directions[0].map((_, i) => Math.hypot(...centre.map((middle, k) => directions[k][i] - middle)));
    const radius = median(distances.filter((distance) => distance > 0));
    return [{ kind: "place", name: `${name} and ${latitude.name}`, column, latitude: latitude.column, centre, radius }];
  });
}

/** The inputs of the filled x, whose last columns mark the gaps of those in `marked`. Numbers come first. Constant ones are left out, and if all are, a category of no levels stands in. */
export function inputsOf(x: Tensor, features: readonly Column[], marked: readonly number[]): Input[] {
  const widths = features.map((feature) => inputNames(feature).length);
  const firsts = firstColumns(widths);
  const room = Math.min(TUNING.inputs.harmonics.total, TUNING.inputs.harmonics.numbers / x.shape[0]);
  const most = Math.min(
    TUNING.inputs.harmonics.each,
    Math.floor(room / features.filter(({ levels }) => !levels).length),
  );
  const plain = features.flatMap(({ name, kind, group }, i): Input[] => {
    const column = firsts[i];
    const values = columnValues(x, column);
    if (widths[i] === 1 && values.every((value) => value === values[0])) return [];
    if (group) return [{ kind: "group", name, column, width: widths[i] }];
    if (kind === "category") return [{ kind, name, column, width: widths[i] }];
    const distinct = new Set(values.subarray(0, 4096)).size;
    const harmonics = distinct > 2 ? Math.min(most, distinct - 1) : 0;
    const quantity: Quantity = {
      kind: "number",
      name,
      column,
      dated: kind === "date",
      transforms: inputTransformsOf(values),
      harmonics,
    };
    return [quantity, ...kind === "date" ? calendarSeasons(quantity, values) : []];
  });
  const places = placesAmong(x, plain.filter((input) => input.kind === "number"));
  const marks = marked.map((column, i): Mark => ({
    kind: "gap",
    name: `gaps in ${features[firsts.indexOf(column)].name}`,
    column: x.shape[1] - marked.length + i,
  }));
  const isPlaced = ({ column }: Input): boolean =>
    places.some((place) => [place.column, place.latitude].includes(column));
  const unplaced = plain.filter((input) => !isPlaced(input));
  const isNumber = ({ kind }: Input): boolean => kind === "number";
  const all = [...unplaced.filter(isNumber), ...unplaced.filter((input) => !isNumber(input)), ...places, ...marks];
  return all.length > 0 ? all : [{ kind: "category", name: features[0].name, column: 0, width: 0 }];
}
