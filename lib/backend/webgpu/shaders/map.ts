/** Fused formulas with their reductions. All reductions of one map are over the same axes. */

import { sizeOf } from "../../../tensor/shape.ts";
import type { MapInstruction, MapOutput, View } from "../../plan/instructions.ts";
import { combining } from "../../plan/partials.ts";
import { type Dispatch, type Layout, powerOfTwoAbove, Shader, TRAFFIC } from "../shader.ts";
import { FORMULAS, FUNCTIONS } from "./formulas.ts";

const REDUCTIONS = { sum: { start: 0, fold: FORMULAS.add }, max: { start: -Infinity, fold: FORMULAS.maximum } };

const THREADS = 256;

/** The dispatches for a map. */
export function mapDispatches(map: MapInstruction, layout: Layout): Dispatch[] {
  const { shape, inputs, terms, outputs } = map;
  const shader = new Shader(layout);
  const element = ({ offset, strides }: View): string => {
    const steps = strides.flatMap((stride, axis) => stride === 0 ? [] : [`i${axis} * ${shader.int(stride)}`]);
    return shader.array(offset)(steps.join(" + ") || "0");
  };
  const unravel = (index: string, axes: readonly number[]): string =>
    axes.map((axis, i) => {
      const inner = sizeOf(axes.slice(i + 1).map((later) => shape[later]));
      const quotient = i + 1 < axes.length ? `u32(${index}) / u32(${shader.int(inner)})` : `u32(${index})`;
      return `let i${axis} = i32(${quotient}${i > 0 ? ` % u32(${shader.int(shape[axis])})` : ""});`;
    }).join(" ");
  const formula = [
    ...inputs.map((view, k) => `let v${k} = ${element(view)};`),
    ...terms.map(({ op, operands: [a, b, c] }, t) =>
      `let v${inputs.length + t} = ${FORMULAS[op](`v${a}`, `v${b}`, `v${c}`)};`
    ),
    ...outputs.filter(({ reduce }) => !reduce).map((output) => `${element(output)} = v${output.operand};`),
  ].join("\n");

  const cost = terms.length + TRAFFIC * (inputs.length + outputs.length);
  const axes = [...shape.keys()];
  const reductions = outputs.filter(({ reduce }) => reduce);
  if (reductions.length === 0) {
    return [shader.forEach(sizeOf(shape), unravel("index", axes) + formula, FUNCTIONS, cost)];
  }

  // A workgroup is `width` results by `lanes` threads on each. Neighbouring threads take neighbouring elements.
  const [kept, reduced] = [true, false].map((keep) =>
    axes.filter((axis) => (reductions[0].strides[axis] !== 0) === keep)
  );
  const [results, length] = [kept, reduced].map((some) => sizeOf(some.map((axis) => shape[axis])));
  const alongRows = reduced.includes(shape.length - 1);
  const room = alongRows ? THREADS : THREADS / Math.min(32, powerOfTwoAbove(results));
  const lanes = Math.min(room, powerOfTwoAbove(length / 4));
  const width = THREADS / lanes;
  // Short loops keep float32 sums accurate and the device busy. Some drivers also end a long loop silently.
  const span = lanes * (results * lanes >= 65536 ? 1024 : 128);
  const [parts, blocks] = [Math.ceil(length / span), Math.ceil(results / width)];
  const places = reductions.map(({ offset }) => parts > 1 ? layout.workspace(parts * results) : offset);

  const each = (line: (output: MapOutput, k: number, fold: typeof FORMULAS.add) => string): string =>
    reductions.map((output, k) => line(output, k, REDUCTIONS[output.reduce!].fold)).join("\n");
  const body = `
  ${shader.ints({ results, count: length, lanes, width, span, blocks })}
  let lane = ${alongRows ? "thread % lanes" : "thread / width"};
  let result = group % blocks * width + ${alongRows ? "thread / lanes" : "thread % width"};
  let part = group / blocks;
  ${each(({ reduce }, k) => `var total${k} = ${shader.float(REDUCTIONS[reduce!].start)};`)}
  if (result < results) {
    ${unravel("result", kept)}
    for (var index = part * span + lane; index < min(count, (part + 1) * span); index += lanes) {
      ${unravel("index", reduced)}
      ${formula}
      ${each(({ operand }, k, fold) => `total${k} = ${fold(`total${k}`, `v${operand}`)};`)}
    }
  }
  ${
    each((_, k, fold) => `
  totals[thread] = total${k};
  for (var half = lanes >> 1; half > 0; half >>= 1) {
    workgroupBarrier();
    if (lane < half) {
      let other = totals[thread + half${alongRows ? "" : " * width"}];
      total${k} = ${fold(`total${k}`, "other")};
      totals[thread] = total${k};
    }
  }
  workgroupBarrier();
  if (lane == 0 && result < results) { ${shader.array(places[k])("part * results + result")} = total${k}; }`)
  }`;
  return [
    shader.dispatch(
      { groups: parts * blocks, threads: THREADS, work: cost * sizeOf(shape) },
      body,
      `${FUNCTIONS}\nvar<workgroup> totals: array<f32, ${THREADS}>;`,
    ),
    ...parts > 1
      ? reductions.flatMap((output, k) => mapDispatches(combining(output, shape, places[k], parts), layout))
      : [],
  ];
}
