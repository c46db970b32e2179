/**
 * Building one dispatch. The store is cut into pages, each a storage buffer, so a shader binds few buffers however
 * many arrays it touches. Sizes and offsets travel as uniforms, so one pipeline serves every size.
 */

import type { Matrix } from "../plan/instructions.ts";

/** A shader with everything that it is run with. */
export interface Dispatch {
  readonly source: string;
  readonly uniforms: readonly number[];
  /** The buffers bound after the uniforms: pages by number, or the status words. */
  readonly buffers: readonly (number | "status")[];
  readonly workgroups: readonly [number, number];
}

/** What building a dispatch needs to know. */
export interface Layout {
  readonly pageSize: number;
  /** The offset of `size` new elements past the end of the store. They start as zeros. */
  workspace(size: number): number;
}

const MAX_WORKGROUPS = 65535;

export class Shader {
  readonly #pageSize: number;
  readonly #uniforms: number[] = [];
  readonly #buffers: (number | "status")[] = [];
  readonly #element: string;

  /** With `element` "atomic<u32>", pages hold the floats' bits and are accessed atomically. */
  constructor({ pageSize }: Layout, element = "f32") {
    this.#pageSize = pageSize;
    this.#element = element;
  }

  /** An `i32` expression for `value`. */
  int(value: number): string {
    const slot = this.#uniforms.push(value) - 1;
    return `uniforms[${slot >> 2}].${"xyzw"[slot & 3]}`;
  }

  /** An `f32` expression for `value`, which may be infinite. */
  float(value: number): string {
    return `bitcast<f32>(${this.int(new Int32Array(Float32Array.of(value).buffer)[0])})`;
  }

  /** Declarations of the named integers. */
  ints(values: Readonly<Record<string, number>>): string {
    return Object.entries(values).map(([name, value]) => `let ${name} = ${this.int(value)};`).join(" ");
  }

  /** Access to the array that starts at `offset` of the store. */
  array(offset: number): (index: string) => string {
    const [name, start] = [this.#bind(Math.floor(offset / this.#pageSize)), this.int(offset % this.#pageSize)];
    return (index) => `${name}[${start} + ${index}]`;
  }

  /** Access to the elements of matrix number `batch`, a variable of the shader. */
  matrix({ offset, batchStride, rowStride, columnStride }: Matrix): (row: string, column: string) => string {
    const at = this.array(offset);
    const [next, down, across] = [batchStride, rowStride, columnStride].map((stride) => this.int(stride));
    return (row, column) => at(`batch * ${next} + (${row}) * ${down} + (${column}) * ${across}`);
  }

  /** A pointer to one of the status words. */
  status(word: number): string {
    return `&${this.#bind("status")}[${word}]`;
  }

  /** `body` run by `groups` workgroups of `threads`. It sees its numbers as `group` and `thread`. */
  dispatch(groups: number, threads: number, body: string, declarations = ""): Dispatch {
    const guard = this.int(groups);
    const bindings = this.#buffers.map((buffer, i) =>
      `@group(0) @binding(${i + 1}) var<storage, read_write> buffer${i}: ` +
      `array<${buffer === "status" ? "atomic<u32>" : this.#element}>;`
    );
    const source = `
@group(0) @binding(0) var<uniform> uniforms: array<vec4<i32>, ${Math.ceil(this.#uniforms.length / 4)}>;
${bindings.join("\n")}
${declarations}
@compute @workgroup_size(${threads})
fn main(
  @builtin(workgroup_id) id: vec3<u32>, @builtin(num_workgroups) grid: vec3<u32>,
  @builtin(local_invocation_index) localIndex: u32,
) {
  let group = i32(id.y * grid.x + id.x);
  let thread = i32(localIndex);
  if (group >= ${guard}) { return; }
  ${body}
}`;
    const layers = Math.ceil(groups / MAX_WORKGROUPS);
    return {
      source,
      uniforms: this.#uniforms,
      buffers: this.#buffers,
      workgroups: [Math.ceil(groups / layers), layers],
    };
  }

  /** `body` run once for each `index` below `count`. */
  forEach(count: number, body: string, declarations = ""): Dispatch {
    const threads = count > 64 ? 256 : 64;
    const guarded = `let index = group * ${threads} + thread; if (index >= ${this.int(count)}) { return; }\n${body}`;
    return this.dispatch(Math.ceil(count / threads), threads, guarded, declarations);
  }

  #bind(buffer: number | "status"): string {
    if (!this.#buffers.includes(buffer)) this.#buffers.push(buffer);
    return `buffer${this.#buffers.indexOf(buffer)}`;
  }
}

/** The least power of two that is not below `value`. */
export function powerOfTwoAbove(value: number): number {
  return 2 ** Math.max(0, Math.ceil(Math.log2(value)));
}
