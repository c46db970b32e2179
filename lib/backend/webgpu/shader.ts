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
  /** How many workgroups it takes. */
  readonly groups: number;
  /** Roughly its floating-point operations, with memory traffic counted as some. */
  readonly work: number;
}

/** What building a dispatch needs to know. */
export interface Layout {
  readonly pageSize: number;
  /** The offset of `size` new elements past the end of the store. They start as zeros. */
  workspace(size: number): number;
  /** The same for elements that are needed only until the next instruction, and may hold anything. */
  scratch(size: number): number;
}

/** The work of reading or writing one element. */
export const TRAFFIC = 16;

type Size = Pick<Dispatch, "groups" | "work"> & { readonly threads: number };

export class Shader {
  readonly #pageSize: number;
  /** The first two are the range of workgroups to run. */
  readonly #uniforms: number[] = [0, 0];
  readonly #buffers: (number | "status")[] = [];
  readonly #element: string;

  /** With "atomic<u32>", pages hold the floats' bits. With "vec4<f32>", indices count fours, and offsets must be whole ones. */
  constructor({ pageSize }: Layout, element: "f32" | "vec4<f32>" | "atomic<u32>" = "f32") {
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
    const name = this.#bind(Math.floor(offset / this.#pageSize));
    const start = this.int(offset % this.#pageSize / (this.#element === "vec4<f32>" ? 4 : 1));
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
  dispatch({ groups, threads, work }: Size, body: string, declarations = ""): Dispatch {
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
  let group = uniforms[0].x + i32(id.y * grid.x + id.x);
  let thread = i32(localIndex);
  if (group >= uniforms[0].y) { return; }
  ${body}
}`;
    return { source, uniforms: this.#uniforms.with(1, groups), buffers: this.#buffers, groups, work };
  }

  /** `body` run once for each `index` below `count`, at the work of `each`. */
  forEach(count: number, body: string, declarations = "", each = 2 * TRAFFIC): Dispatch {
    const threads = count > 64 ? 256 : 64;
    const guarded = `let index = group * ${threads} + thread; if (index >= ${this.int(count)}) { return; }\n${body}`;
    return this.dispatch({ groups: Math.ceil(count / threads), threads, work: count * each }, guarded, declarations);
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

/** A dispatch of more work than this is cut, so that no submit has to be much longer. */
const MOST_WORK = 4e9;
/** A GPU wants at least so many workgroups at a time. */
export const ENOUGH_GROUPS = 128;

/** `dispatch`, as some that each run a range of its workgroups. */
export function inPieces(dispatch: Dispatch): Dispatch[] {
  const { groups, work, uniforms } = dispatch;
  const count = Math.max(1, Math.min(Math.ceil(work / MOST_WORK), Math.floor(groups / ENOUGH_GROUPS)));
  return Array.from({ length: count }, (_, piece) => {
    const [first, end] = [piece, piece + 1].map((edge) => Math.floor(edge * groups / count));
    return { ...dispatch, uniforms: uniforms.toSpliced(0, 2, first, end), groups: end - first, work: work / count };
  });
}
