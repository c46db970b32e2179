/** Kernels on the globe, by the straight distance through it. That keeps every kernel valid, and has no seam. */

import { checkCount, checkNoOptions } from "../lib/check.ts";
import { cos, div, mul, sin } from "../lib/tensor/elementwise.ts";
import { inFloat64 } from "../lib/tensor/markers.ts";
import { describe, type Tensor } from "../lib/tensor/tensor.ts";
import { mapLeaves } from "../lib/tensor/tree.ts";
import { broadcastTo, concat, slice } from "../lib/tensor/views.ts";
import { takeColumns } from "./columns.ts";
import { isCustom } from "./custom.ts";
import {
  checkColumns,
  type Hyperparameter,
  hyperparameter,
  isHyperparameter,
  measuredFrom,
  originAt,
  type Units,
  unitsOfColumns,
} from "./hyperparameter.ts";
import { checkKernel, type Kernel, type KernelRules } from "./kernel.ts";

export interface Sphere extends Kernel {
  /** The columns of the longitude and the latitude. */
  readonly coordinates: readonly [number, number];
  /** Standardising moves these so that they undo it. */
  readonly origin: Hyperparameter;
  readonly step: Hyperparameter;
}

/** Radians in a degree. */
export const DEGREE: number = Math.PI / 180;

/** Refuses anything but the numbers of two different columns. */
export function checkCoordinates(name: string, value: unknown): void {
  if (!Array.isArray(value) || value.length !== 2 || value[0] === value[1]) {
    throw new TypeError(
      `${name} is ${describe(value)}: pass the columns of the longitude and the latitude, such as [0, 1]`,
    );
  }
  for (const column of value) checkCount(`A column in ${name}`, column, 0);
}

function picksColumns({ kind, parts = [] }: Kernel): boolean {
  return ["onColumns", "transformed", "changePoint", "sphere"].includes(kind) || parts.some(picksColumns);
}

/**
 * `kernel` with two columns, a longitude and a latitude in degrees, taken as one place on the globe. The place comes
 * before the other columns, and has one lengthscale, in degrees of a great circle.
 */
export function onSphere(kernel: Kernel, coordinates: readonly [longitude: number, latitude: number]): Kernel {
  checkNoOptions("onSphere", arguments[2]);
  checkKernel("The first argument of onSphere()", kernel);
  checkCoordinates("The second argument of onSphere()", coordinates);
  if (picksColumns(kernel)) {
    throw new TypeError(
      "A kernel on the sphere sees every column as it is: choose or transform columns outside onSphere()",
    );
  }
  return {
    kind: "sphere",
    coordinates: [...coordinates],
    origin: originAt(0),
    step: { ...hyperparameter("step", 1, { unit: "length" }), frozen: true },
    parts: [kernel],
  } as Sphere;
}

/** The columns that the part's own stand for: the latitude's for the place, and then the others. */
export function columnsOnSphere({ coordinates }: Sphere, columns: number): number[] {
  checkColumns(coordinates, columns);
  return [coordinates[1], ...[...new Array(columns).keys()].filter((j) => !coordinates.includes(j))];
}

/** The place as three columns, in the latitude's units, and then the others. */
function embedded(sphere: Sphere, x: Tensor): Tensor {
  const columns = x.shape.at(-1)!;
  const [latitudeColumn, ...others] = columnsOnSphere(sphere, columns);
  const steps = broadcastTo(sphere.step.value, [columns]);
  const radians = mul(DEGREE, div(measuredFrom(sphere.origin, x), steps));
  const [longitude, latitude] = sphere.coordinates.map((j) => takeColumns(radians, [j]));
  const direction = concat([mul(cos(latitude), cos(longitude)), mul(cos(latitude), sin(longitude)), sin(latitude)], -1);
  const place = mul(direction, div(takeColumns(steps, [latitudeColumn]), DEGREE));
  return inFloat64(others.length > 0 ? concat([place, takeColumns(x, others)], -1) : place);
}

/** The part, with whatever it has for the place repeated for each of those three. */
function partOf({ parts }: Sphere): Kernel {
  const part = mapLeaves(parts![0], isCustom, (custom) => {
    if (!custom.standardizedBy) return custom;
    const { x: { offset, scale }, y } = custom.standardizedBy;
    // The place is scaled as the latitude is, and not shifted.
    const x = { offset: [0, 0, 0, ...offset.slice(1)], scale: [scale[0], scale[0], ...scale] };
    return { ...custom, standardizedBy: { x, y } };
  });
  return mapLeaves(part, isHyperparameter, (own) => {
    if (own.value.shape.length !== 1) return own;
    const place = slice(own.value, 0, 1);
    return { ...own, value: concat([place, place, own.value]) };
  }) as Kernel;
}

export const SPHERE: KernelRules<Sphere> = {
  matrix: (k, x, z, of) => of.matrix(partOf(k), embedded(k, x), z && embedded(k, z)),
  diagonal: (k, x, of) => of.diagonal(partOf(k), embedded(k, x)),
  features: (k, x, key, count, of) => of.features(partOf(k), embedded(k, x), key, count),
  unitsOfPart: (k, units): Units => unitsOfColumns(units, columnsOnSphere(k, units.x.scale.length)),
};
