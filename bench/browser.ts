/**
 * The longest tasks on the main thread while the example page fits the penguins and forecasts Mauna Loa, in Chromium.
 * With a folder as its argument, it leaves screenshots there.
 */

import { fileURLToPath } from "node:url";
import { dataset } from "../examples/data.ts";
import { buildPage, PAGE_PATH, resultOn, withSite } from "../tests/browser.ts";
import { pathOf } from "../tests/project.ts";

const LIMIT_MS = 100;
/** Chromium reports no task that is shorter. */
const LEAST_MS = 50;

const JOBS = [
  { name: "penguins", file: pathOf("examples/penguins.csv"), task: "fit", target: "mass" },
  { name: "mauna_loa", file: fileURLToPath(dataset("co2-concentration.csv")), task: "forecast", target: "CO2" },
];

const OBSERVE = `globalThis.durations = [];
new PerformanceObserver((list) => durations.push(...list.getEntries().map(({ duration }) => duration)))
  .observe({ type: "longtask" });`;
/** Takes what has been observed, once the last task has had time to be reported. */
const TAKE = "new Promise((resolve) => setTimeout(() => resolve(durations.splice(0)), 500))";
/** A task that is over the limit, which shows that the observer works. */
const BLOCK = `setTimeout(() => { for (const end = performance.now() + ${LIMIT_MS + 20}; performance.now() < end;); })`;

const [screenshots] = Deno.args;
await buildPage();
await withSite(async ({ page, origin }) => {
  for (const { name, file, task, target } of JOBS) {
    await page.setViewportSize({ width: 1100, height: 900 });
    await page.goto(`${origin}${PAGE_PATH}index.html`);
    await page.setInputFiles("#file", file);
    await page.selectOption("#task", task);
    await page.selectOption("#target", target);
    await page.evaluate(OBSERVE + BLOCK);
    if (Math.max(...await page.evaluate<number[]>(TAKE)) < LIMIT_MS) throw new Error("A long task went unobserved");

    const started = performance.now();
    await page.click("#run");
    await resultOn(page);
    const seconds = (performance.now() - started) / 1000;
    const longest = Math.max(0, ...await page.evaluate<number[]>(TAKE));
    const found = longest === 0 ? `under ${LEAST_MS}` : longest;
    console.log(`${name}: ${seconds.toFixed(1)} s to its report; the longest task on the main thread took ${found} ms`);
    if (longest > LIMIT_MS) Deno.exitCode = 1;

    for (const width of screenshots ? [1100, 375] : []) {
      await page.setViewportSize({ width, height: 900 });
      await page.screenshot({ path: `${screenshots}/${name}_${width}.png`, fullPage: true });
    }
  }
});
