/** A page on a study. */

import { checkNoOptions } from "../../../lib/check.ts";
import { escaped } from "../../../lib/display.ts";
import { checkStudy } from "../history.ts";
import { metricsOf } from "../metrics.ts";
import { domainOf, type Row, rowOf } from "../space/domain.ts";
import type { Space } from "../space/space.ts";
import type { AnyStudy, SpaceStudy, Study } from "../study.ts";
import { effectsChart, frontChart, progressChart } from "./charts.ts";
import { headlineOf, incumbentCells, inputCells, labelOf, trialCounts } from "./summary.ts";

/** The same as {@linkcode studyReport}, with the rows to try `next`. */
export async function reportOnStudy(current: AnyStudy, next: readonly Row[]): Promise<string> {
  const { chartImage, markdownTable, page } = await import("../../../lib/plot/page.ts");
  const { panelImages } = await import("../../../lib/plot/figure.ts");
  const domain = domainOf(current);
  const metrics = metricsOf(current);
  const given = current as SpaceStudy;
  const objectives = metrics.filter(({ isObjective }) => isObjective).map(labelOf);
  const listed = (heading: string, rows: readonly Row[]): string[] =>
    rows.length === 0
      ? []
      : [heading, markdownTable(domain.axes.map(({ name }) => name), rows.map((row) => inputCells(domain, row)))];

  const title = `The search for the best ${objectives.join(" and ")}`;
  const [head, ...incumbents] = incumbentCells(current);
  const parts = [`# ${escaped(title)}`, `Trials: ${trialCounts(current)}.`, escaped(headlineOf(current))];
  if (incumbents.length > 0) parts.push(markdownTable(head, incumbents));
  parts.push(...listed("## To try next", next));
  if (current.y.length > 0) {
    if (current.front) parts.push(await panelImages(frontChart(given)));
    for (const outcome of metrics.map(labelOf)) {
      parts.push(`## ${escaped(outcome)}`, await chartImage(progressChart(given, { outcome })));
      if (current.y.length > 1) parts.push(await panelImages(effectsChart(given, { outcome })));
    }
  }
  parts.push(...listed("## Failed", (current.failed ?? []).map(({ x }) => rowOf(domain, x))));
  parts.push(...listed("## Pending", (current.pending ?? []).map((point) => rowOf(domain, point))));
  return page(title, parts.join("\n\n"));
}

/** One self-contained HTML page: the best trial or the front, the progress, and each input's effect. */
export async function studyReport<S extends Space>(current: SpaceStudy<S, unknown> | Study): Promise<string> {
  checkNoOptions("studyReport", arguments[1]);
  checkStudy("studyReport", current);
  return await reportOnStudy(current as AnyStudy, []);
}
