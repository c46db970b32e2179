// The worker. Reading, fitting and drawing all happen here, so the page stays responsive.

import { auto, fit, holdsTrainingRows, save } from "@covary/gp";
import { forecast, forecastReport } from "@covary/gp/forecast";
import { report } from "@covary/gp/plot";
import { columnNames, readTable } from "@covary/gp/table";
import { exposeTasks } from "@covary/gp/worker";

// Each task reports `{ stage, share }`, and gives its report, its notices and a file of data to download.

async function fitFile(file, { target, onProgress }) {
  onProgress({ stage: "Reading" });
  const train = await readTable(file, { target, gaps: "fill" });
  onProgress({ stage: "Fitting" });
  const fitted = await fit(auto(), train, {
    onProgress: ({ step, steps }) => onProgress({ stage: "Fitting", share: step / steps }),
  });
  onProgress({ stage: "Drawing the report" });
  const label = holdsTrainingRows(fitted) ? "the model, which holds your rows" : "the model";
  const model = { label, ending: "safetensors", contents: save(fitted) };
  return { html: await report(fitted, { train }), notices: train.notices, data: model };
}

async function forecastFile(file, { onProgress, ...options }) {
  onProgress({ stage: "Reading" });
  const result = await forecast(file, {
    ...options,
    onProgress: ({ done, count }) => onProgress({ stage: "Forecasting", share: count > 1 ? done / count : undefined }),
  });
  onProgress({ stage: "Drawing the report" });
  const rows = result.series.flatMap(({ key, time, mean, lower, upper }) =>
    time.map((when, h) => ({ series: key, time: when, mean: mean[h], lower: lower[h], upper: upper[h] }))
  );
  const forecasts = { label: "the forecasts", ending: "json", contents: JSON.stringify(rows) };
  return { html: await forecastReport(result), notices: result.notices, data: forecasts };
}

exposeTasks({ columnNames, fitFile, forecastFile });
