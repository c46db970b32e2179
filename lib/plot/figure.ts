/** Charts in a page, which must be legible on a phone too. */

import { escaped } from "../display.ts";
import { type Chart, toSvg } from "./chart.ts";
import { chartImage, markdownImage } from "./page.ts";

/** Several charts as images that stand side by side where there is room. */
export async function chartImages(charts: readonly Chart[]): Promise<string> {
  const images: string[] = [];
  for (const chart of charts) images.push(await chartImage(chart));
  return images.join(" ");
}

/** A chart of panels that stand side by side, as a caption and an image for each. They must share no scale. */
export async function panelImages(given: Chart | Promise<Chart>): Promise<string> {
  const chart = await given;
  const { title, concat, hconcat, columns: _, resolve: __, ...shared } = chart;
  const panels = (concat ?? hconcat) as readonly Chart[] | undefined;
  if (!panels) return await chartImage(chart);
  const { text, subtitle } = title as { text: string; subtitle: readonly string[] };
  const images: string[] = [];
  for (const panel of panels) images.push(markdownImage(await toSvg({ ...shared, ...panel }), text));
  return [`### ${escaped(text)}`, escaped(subtitle.join(" ")), images.join(" ")].join("\n\n");
}
