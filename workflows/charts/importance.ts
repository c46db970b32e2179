/** The chart of the inputs' importance. */

import type { Ranked } from "../../inference/explain/importance.ts";
import type { Data } from "../../inference/model/data.ts";
import type { Fitted } from "../../inference/model/model.ts";
import { withGapsFor } from "../../inference/prediction/cases.ts";
import { DEVICE_OPTIONS } from "../../lib/backend/select.ts";
import { checkOptions } from "../../lib/check.ts";
import { type Chart, chart, COLORS, SIZE } from "../../lib/plot/chart.ts";
import { explainerOf } from "./explanation.ts";
import { type ChartOptions, outputOf } from "./inputs.ts";

const MOST_BARS = 20;
/** The room that the inputs' names take from the bars. */
const LABEL_WIDTH = 110;

/** The chart of inputs that have been ranked. */
export function rankingChart(fitted: Fitted, ranked: readonly Ranked[], options: ChartOptions): Chart {
  const [target] = outputOf(fitted, options);
  const shown = ranked.length > MOST_BARS ? [`The first ${MOST_BARS} of ${ranked.length} inputs.`] : [];
  const title = `root mean square change in ${fitted.model.likelihood.classes ? "probability" : target}`;
  return chart("Permutation importance", ["How far predictions move when an input is shuffled.", ...shown], {
    width: SIZE.width - LABEL_WIDTH,
    data: {
      values: ranked.slice(0, MOST_BARS).map(({ input, importance }) => ({ name: input.name, change: importance })),
    },
    mark: { type: "bar", color: COLORS.main },
    encoding: {
      y: { field: "name", title: null, sort: null },
      x: { field: "change", type: "quantitative", title, axis: { tickCount: 5 } },
    },
  });
}

/** The permutation importance of each input: how far predictions move when it is shuffled among the rows of `data`. */
export async function relevanceChart(fitted: Fitted, data: Data, options: ChartOptions = {}): Promise<Chart> {
  checkOptions("relevanceChart", options, ["output", ...DEVICE_OPTIONS]);
  const explainer = await explainerOf(fitted, await withGapsFor(fitted, data, "relevanceChart"), options);
  return rankingChart(fitted, await explainer.ranked(), options);
}
