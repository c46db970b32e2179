/** The latest figures of each experiment, and the tables of docs/reproductions.md that are made from them. */

import { existsSync } from "node:fs";
import { HEADLINES, REPRODUCTIONS } from "./catalogue.ts";
import { type Figure, isMet } from "./reproduction.ts";

/** A model's figures, by experiment. */
export type Figures = Readonly<Record<string, readonly Figure[]>>;

export const PAGE: URL = new URL("../../docs/reproductions.md", import.meta.url);

const recordOf = (model: string): URL => new URL(`results/${model}.json`, import.meta.url);

export function recorded(model: string): Figures {
  return existsSync(recordOf(model)) ? JSON.parse(Deno.readTextFileSync(recordOf(model))) : {};
}

function digits(value: number): string {
  if (!Number.isFinite(value)) return "none"; // JSON holds it as null
  return Math.abs(value) >= 1000 || Number.isInteger(value)
    ? value.toFixed(0)
    : value.toPrecision(Math.abs(value) >= 1 ? 4 : 3);
}

function tolerance({ least, most }: Figure): string {
  const [low, high] = [least, most].map((limit) => limit === undefined ? undefined : Number(limit.toFixed(4)));
  if (low === undefined) return high === undefined ? "" : `≤ ${high}`;
  return high === undefined ? `≥ ${low}` : `${low} to ${high}`;
}

/** Whether ours equals the published figure to its last digit, or lies on its better side, where there is one. */
function reachesPublished({ ours, published, least, most }: Figure): boolean {
  if (published === undefined) return true;
  const rounded = Number(ours.toFixed(String(published).split(".")[1]?.length ?? 0));
  if (least === undefined) return rounded <= published;
  return most === undefined ? rounded >= published : rounded === published;
}

function verdict(figure: Figure): string {
  if (figure.collapsed) return `**missed**: ${figure.collapsed} collapsed`;
  if (!isMet(figure)) return "**missed**";
  return tolerance(figure) && (reachesPublished(figure) ? "met" : "within tolerance");
}

function range({ runs }: Figure): string {
  return runs && runs.length > 1 ? `${digits(Math.min(...runs))} to ${digits(Math.max(...runs))} (${runs.length})` : "";
}

/** Markdown, as `deno fmt` lays it out. */
function table(head: readonly string[], rows: readonly (readonly string[])[]): string {
  const widths = head.map((_, j) => Math.max(...[head, ...rows].map((row) => row[j].length)));
  const line = (cells: readonly string[]): string =>
    `| ${cells.map((cell, j) => cell.padEnd(widths[j])).join(" | ")} |`;
  return [head, widths.map((width) => "-".repeat(width)), ...rows].map(line).join("\n");
}

/** Every figure of some models. */
export function figuresTable(models: Readonly<Record<string, Figures>>): string {
  const rows = Object.entries(models).flatMap(([model, experiments]) =>
    Object.entries(experiments).flatMap(([experiment, figures]) =>
      figures.map((
        own,
      ) => [
        `${experiment}, ${own.name}`,
        `${own.published ?? ""}`,
        digits(own.ours),
        range(own),
        tolerance(own),
        verdict(own),
      ])
    ).map((cells, i) => [i === 0 ? `\`${model}\`` : "", ...cells])
  );
  return table(["Model", "Experiment and figure", "Published", "Ours", "Range (runs)", "Tolerance", "Verdict"], rows);
}

function headlinesTable(models: Readonly<Record<string, Figures>>): string {
  const rows = HEADLINES.map(([paper, model, experiment, name]) => {
    const figure = models[model][experiment].find((own) => own.name === name);
    if (!figure) throw new RangeError(`${model} has no figure "${name}" for ${experiment}: mend its headline`);
    return [
      paper,
      `\`${model}\`: ${experiment}, ${name}`,
      `${figure.published ?? ""}`,
      digits(figure.ours),
      verdict(figure),
    ];
  });
  const judged = Object.values(models).flatMap(Object.values).flat().filter((own) => verdict(own) !== "");
  const [met, near] = ["met", "within tolerance"].map((word) => judged.filter((own) => verdict(own) === word).length);
  const missed = judged.length - met - near;
  const count =
    `Of all ${judged.length} figures with a tolerance, ${met} are met, ${near} are only within it, and ${missed} are missed.`;
  return `${table(["Paper", "Headline figure", "Published", "Ours", "Verdict"], rows)}\n\n${count}`;
}

/** `page`, with its tables made anew from the records. */
export function withTables(page: string): string {
  const models = Object.fromEntries(Object.keys(REPRODUCTIONS).map((model) => [model, recorded(model)]));
  return Object.entries({ headlines: headlinesTable(models), figures: figuresTable(models) }).reduce(
    (text, [name, made]) =>
      text.replace(
        new RegExp(`(<!-- ${name} -->)[^]*?(<!-- end -->)`),
        (_, open, close) => `${open}\n\n${made}\n\n${close}`,
      ),
    page,
  );
}

/** Keeps the `figures` of one experiment in place of its earlier ones. */
export function record(model: string, experiment: string, figures: readonly Figure[]): void {
  const all: Figures = { ...recorded(model), [experiment]: figures };
  const current = Object.keys(REPRODUCTIONS[model]).filter((name) => all[name]).map((name) => [name, all[name]]);
  const rounded = (_: string, value: unknown): unknown =>
    typeof value === "number" ? Number(value.toPrecision(7)) : value;
  Deno.writeTextFileSync(recordOf(model), `${JSON.stringify(Object.fromEntries(current), rounded, 2)}\n`);
}

export function writePage(): void {
  Deno.writeTextFileSync(PAGE, withTables(Deno.readTextFileSync(PAGE)));
}
