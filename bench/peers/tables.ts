/** The benchmark's results, and their tables. */

import type { Timing } from "./contest.ts";
import type { Outcomes } from "./large.ts";

interface Row {
  readonly title: string;
  /** Covary's come first. */
  readonly timings: readonly Timing[];
}

export interface Results {
  readonly machine: {
    readonly processor: string;
    readonly threads: number;
    readonly blas?: string;
    readonly compiler?: string;
    readonly data: string;
  };
  /** The ways that Covary was run. */
  readonly setups: readonly string[];
  /** A ratio is the fastest peer's time over Covary's, in each setup. */
  readonly rows: readonly (Row & { name: string; operations: number; ratios: number[]; goals: number[] })[];
  readonly large: Outcomes;
  /** For each whole fit, its seconds in each setup. */
  readonly fits?: Readonly<Record<string, Readonly<Record<string, number>>>>;
  readonly start?: Readonly<Record<string, number>>;
  readonly scale?: readonly Timing[];
}

const FIGURES = ["rmse", "nll", "interval", "coverage", "seconds", "megabytes"] as const;

/** Seconds as milliseconds, to three digits. */
export const ms = (seconds: number): string => `${Number((1000 * seconds).toPrecision(3))}`;
const mb = (bytes: number): string => `${Math.round(bytes / 1e6)}`;

/** A line of a Markdown table. */
export const line = (cells: readonly unknown[]): string => `| ${cells.join(" | ")} |`;

export function table(head: readonly string[], rows: readonly (readonly unknown[])[]): string {
  return [head, head.map(() => "---"), ...rows].map(line).join("\n");
}

function listed(timings: readonly Timing[], show: (timing: Timing) => string): string {
  return timings.map((timing) => `${timing.library} ${show(timing)}`).join("; ");
}

/** The results as Markdown. */
export function toMarkdown({ machine, setups, rows, large, fits, start, scale }: Results): string {
  const all = rows.flatMap(({ timings }) => timings);
  const versions = Object.entries(Object.assign({}, ...all.map(({ versions }) => versions))).map((pair) =>
    pair.join(" ")
  );
  const rate = (operations: number, { seconds }: Timing): number => operations / seconds / 1e9;
  const product = rows.find(({ name }) => name === "matmul");
  const peak = product && Math.max(...product.timings.map((timing) => rate(product.operations, timing)));
  const speeds = rows.map(({ title, timings, ratios, goals, operations }) => [
    title,
    listed(timings.slice(ratios.length), ({ seconds }) => ms(seconds)),
    ...setups.flatMap((_, i) => [
      ms(timings[i].seconds) +
      (peak && operations ? ` (${Math.round(100 * rate(operations, timings[i]) / peak)}%)` : ""),
      ratios[i].toFixed(2) + (ratios[i] < goals[i] ? `, misses ${goals[i]}` : ""),
    ]),
  ]);
  return [
    `${machine.processor}, ${machine.threads} threads, BLAS: ${machine.blas ?? "none"}, compiler: ${
      machine.compiler ?? "none"
    }, data: ${machine.data}. ${versions.join(", ")}.`,
    peak && `Percentages are of the fastest matrix product in this run, ${peak.toFixed(0)} GFLOP/s.`,
    table(["Work", "Peers, ms", ...setups.flatMap((name) => [`${name}, ms`, "Ratio"])], speeds),
    table(
      ["Work", "Peak memory, MB"],
      rows.map(({ title, timings }) => [title, listed(timings, ({ peak }) => mb(peak))]),
    ),
    Object.keys(large).length > 0 &&
    table(
      ["Data and model", ...FIGURES],
      Object.entries(large).map(([name, own]) => [name, ...FIGURES.map((figure) => own[figure]?.toPrecision(4) ?? "")]),
    ),
    fits &&
    table(
      ["Whole fit, seconds", ...Object.keys(Object.values(fits)[0])],
      Object.entries(fits).map(([name, own]) => [name, ...Object.values(own).map((seconds) => seconds.toFixed(1))]),
    ),
    start &&
    table(
      ["Start to first prediction", "ms"],
      Object.entries(start).map(([library, seconds]) => [library, ms(seconds)]),
    ),
    scale &&
    table(
      ["Work", "ms", "Peak memory, MB"],
      scale.map(({ library, seconds, peak }) => [library, ms(seconds), mb(peak)]),
    ),
  ].filter(Boolean).join("\n\n");
}
